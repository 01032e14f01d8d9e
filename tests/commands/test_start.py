"""Ways in for a new user: the demo, shell completions and the container's command."""

import json
import re
import shutil
import socket
import subprocess
from dataclasses import replace

import pytest

from tests.support.program import REPOSITORY, SKIP_SLOW, Server

SUPPORT = REPOSITORY / "configs/support"


def test_the_demo_is_the_support_example_and_leaves_only_its_output(azimuth, tmp_path_factory):
    temporary = tmp_path_factory.mktemp("temporary")
    elsewhere = replace(azimuth, folder=tmp_path_factory.mktemp("elsewhere"))
    expected = elsewhere.report(SUPPORT / "config.json", "--skip similarity")
    azimuth.write("predictions.csv", "a file of the user's, with a name that the example uses")

    azimuth.with_variables(TMPDIR=str(temporary)).run("report --demo -o report.json")

    report = json.loads((azimuth.folder / "report.json").read_text())
    assert [one["splits"] for one in report["pipelines"]] == [one["splits"] for one in expected["pipelines"]]
    assert [one["title"] for one in report["findings"]] == [one["title"] for one in expected["findings"]] != []
    assert sorted(path.name for path in azimuth.folder.iterdir()) == ["predictions.csv", "report.json"]
    assert list(temporary.iterdir()) == []


def test_the_demo_serves_and_takes_edits_outside_the_working_folder(azimuth, tmp_path_factory):
    with azimuth.with_variables(TMPDIR=str(tmp_path_factory.mktemp("temporary"))).serve("--demo") as server:
        assert b"Support tickets" in server.request("/")[1]
        edit = {"persistentId": server.rows()[0]["persistentId"], "dataAction": "relabel"}
        server.send("PATCH", "/dataset_splits/eval/utterances", [edit])
    assert list(azimuth.folder.iterdir()) == []
    assert "cannot be used with" in azimuth.run("--demo --data mine.csv", exit_code=2).stderr


@pytest.mark.parametrize(
    ("typed", "offered"), [("c", "check cache completions"), ("an", ""), ("--dem", "--demo"), ("cache --cl", "--clear")]
)
def test_bash_completes_commands_and_flags(azimuth, typed, offered):
    words = ["azimuth", *typed.split()]
    script = azimuth.run("completions bash").stdout
    script += f"COMP_WORDS=({' '.join(words)}); COMP_CWORD={len(words) - 1}\n"
    script += f"_azimuth azimuth {words[-1]} {words[-2]}; echo ${{COMPREPLY[*]}}"
    done = subprocess.run(["bash"], input=script, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == offered


@pytest.mark.parametrize("shell", ["zsh", "fish", "powershell", "elvish"])
def test_other_shells_get_a_script(azimuth, shell):
    assert "artifact-path" in azimuth.run("completions", shell).stdout


def test_the_images_command_follows_azimuths_mounts_and_variables(azimuth):
    """Runs it without a container: the mounts are folders near the config, and the address is loopback."""
    lines = dict(re.findall(r"^(ENV|ENTRYPOINT|CMD) (.+)", (REPOSITORY / "Dockerfile").read_text(), re.MULTILINE))
    words = json.loads(lines["ENTRYPOINT"]) + json.loads(lines["CMD"])
    command = " ".join(words[words.index("azimuth") + 1 :])
    assert "--host 0.0.0.0" in command
    variables = dict(pair.split("=") for pair in lines["ENV"].replace("=/", f"={azimuth.folder}/").split())
    shutil.copytree(SUPPORT, azimuth.folder / "azimuth_shr")
    files = {"dataset": {"eval": "/azimuth_shr/tickets.csv"}, "predictions": {"eval": "/azimuth_shr/predictions.csv"}}
    config = azimuth.write("config/project/conf.json", {"name": "From the file", "rejection_class": "other", **files})
    (azimuth.folder / "app").mkdir()

    def name_at_start(**more):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        container = replace(azimuth, folder=azimuth.folder / "app")
        container = container.with_variables(**variables | {"CFG_PATH": str(config), "PORT": str(port)} | more)
        launch = container._launch((command.replace("0.0.0.0", "127.0.0.1"), SKIP_SLOW))
        with subprocess.Popen(**launch, stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout.readline().startswith(f"http://127.0.0.1:{port}")
                server = Server(f"http://127.0.0.1:{port}")
                name = server.get("/config")["name"]
                server.send("PATCH", "/config", {"name": "Edited"})
                return name
            finally:
                process.kill()

    assert name_at_start() == "From the file"
    assert name_at_start(LOAD_CONFIG_HISTORY="1") == "Edited"
    assert name_at_start(LOAD_CONFIG_HISTORY="") == "From the file"
    assert (azimuth.folder / "cache/config_history.jsonl").is_file()
    assert list((azimuth.folder / "app").iterdir()) == []
