"""Projects that share an artifact folder each have their own history."""

from dataclasses import replace

from tests.support.marks import tickets
from tests.support.program import SKIP_SLOW, json_lines, read_json_lines
from tests.support.releases import HISTORY


def write_projects(azimuth):
    for name in "ab":
        azimuth.write(f"{name}.jsonl", json_lines(tickets()))
        azimuth.write(f"{name}.json", {"name": name, "dataset": f"{name}.jsonl"})


def edit(azimuth, start, *patches):
    with azimuth.serve(start, SKIP_SLOW) as server:
        for patch in patches:
            server.send("PATCH", "/config", patch)


def names(azimuth, start):
    """The names in the history's route, of which Settings must list as many."""
    with azimuth.serve(start, SKIP_SLOW) as server:
        listed = [entry["config"]["name"] for entry in server.get("/config/history")]
        assert server.request("/settings")[1].decode().count('class="past"') == len(listed)
    return listed


def resumed(azimuth, start=""):
    return azimuth.report(start, "--load-config-history")["name"]


def test_each_project_lists_and_resumes_only_its_own_configs(azimuth):
    write_projects(azimuth)
    edit(azimuth, "a.json", {"name": "a, on the data of b", "dataset": "b.jsonl"})
    assert resumed(azimuth, "b.json") == "b"

    assert resumed(azimuth, "a.json") == "a, on the data of b"
    assert names(azimuth, "b.json") == ["b"]
    assert names(azimuth, "a.json") == ["a", "a, on the data of b", "a"]


def test_without_a_config_file_the_data_is_the_project(azimuth):
    write_projects(azimuth)
    edit(azimuth, "--data a.jsonl", {"name": "edited"})

    assert names(azimuth, "--data b.jsonl") == ["b.jsonl"]
    assert names(azimuth, "--data ./a.jsonl --load-config-history")[:2] == ["a.jsonl", "edited"]


def test_a_run_that_names_no_project_goes_on_with_the_last(azimuth):
    write_projects(azimuth)
    for start in ["a.json", "b.json", "a.json"]:
        azimuth.report(start)

    edit(azimuth, "--load-config-history", {"name": "a, later"})

    assert resumed(azimuth, "a.json") == "a, later"


def test_new_data_without_a_config_file_takes_the_last_settings(azimuth):
    write_projects(azimuth)
    edit(azimuth, "a.json", {"batch_size": 7})
    with azimuth.serve("--data b.jsonl --load-config-history", SKIP_SLOW) as server:
        assert server.get("/config")["batch_size"] == 7


def test_the_history_follows_a_moved_folder_and_a_renamed_config(azimuth):
    before, after = (replace(azimuth, folder=azimuth.folder / name) for name in ["before", "after"])
    write_projects(before)
    edit(before, "a.json", {"name": "edited"})
    before.report("b.json")

    before.folder.rename(after.folder)
    (after.folder / "a.json").rename(after.folder / "renamed.json")

    assert resumed(after, "renamed.json") == "edited"


def test_lines_that_name_no_project_are_told_apart_by_name_and_data(azimuth):
    write_projects(azimuth)
    azimuth.write("c.jsonl", json_lines(tickets()))
    edit(azimuth, "a.json", {"name": "renamed"}, {"dataset": "c.jsonl"})
    azimuth.report("b.json")
    lines = read_json_lines(azimuth.folder / HISTORY)
    azimuth.write(
        HISTORY, json_lines([{key: line[key] for key in ["config", "created_on", "format"]} for line in lines])
    )

    assert names(azimuth, "b.json") == ["b"]
    assert names(azimuth, "a.json") == ["a", "renamed", "renamed", "a"]
