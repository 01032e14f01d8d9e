"""Every command and flag of a release is still accepted, whether or not the help still lists it."""

import re
import subprocess

import pytest

OFFSETS = "code_points inclusive utf16 bytes utf16_inclusive bytes_inclusive"
# A release's flags.txt has only the long names, so the released values and short forms are listed here.
CHOICES = {
    "--task": "classification ner",
    "--aggregation": "first simple",
    "--tag-decoding": "conlleval strict",
    "--data-offsets": OFFSETS,
    "--prediction-offsets": OFFSETS,
    "--precision": "f32 bf16",
    "--skip": "saliency similarity syntax behavioral findings saliency,syntax",
    "--split": "eval train",
}
SHORT_FORMS = ["-h", "-V", "--version", "predict -o out.csv -h", "report -o report.json -o report.html -h"]
SHELLS = ["bash", "zsh", "fish", "powershell", "elvish"]


def released_flags(release):
    lines = (release.folder / "flags.txt").read_text().splitlines()
    assert lines and [line for line in lines if not re.fullmatch(r"[\w-]+ --[\w-]+", line)] == [], "not COMMAND --FLAG"
    return [tuple(line.split()) for line in lines]


def is_known(azimuth, command, flag):
    """The parser stops at the first flag that it does not know. The last one is such a flag, so nothing runs."""
    with azimuth.start(command, f"{flag}=1 --end-of-test", stderr=subprocess.PIPE) as process:
        message = process.stderr.read()
    assert process.returncode == 2, message
    return f"unexpected argument '{flag}'" not in message


def test_every_command_is_still_there(azimuth, release):
    for command in {command for command, _ in released_flags(release)}:
        # An unknown command would be taken for a config's path, and get the help of the whole program.
        assert azimuth.run(command, "--help").stdout != azimuth.run("--help").stdout, command


def test_every_flag_is_still_accepted(azimuth, release):
    assert not is_known(azimuth, "report", "--never-released")
    flags = released_flags(release)
    # Without a command, the program serves.
    flags += [("", flag) for command, flag in flags if command == "serve"]

    assert [(command, flag) for command, flag in flags if not is_known(azimuth, command, flag)] == []


@pytest.mark.parametrize("flag", CHOICES)
def test_every_choice_is_still_accepted(azimuth, flag):
    azimuth.run("predict", flag, "never-released --help", exit_code=2)
    for choice in CHOICES[flag].split():
        azimuth.run("predict", flag, choice, "--help")


@pytest.mark.parametrize("arguments", [*SHORT_FORMS, *(f"completions {shell}" for shell in SHELLS)])
def test_short_forms_and_shells_are_still_accepted(azimuth, arguments):
    assert azimuth.run(arguments).stdout


def test_the_port_still_comes_from_its_variable(azimuth):
    assert "--port" in azimuth.with_variables(PORT="no number").run("serve", exit_code=2).stderr
