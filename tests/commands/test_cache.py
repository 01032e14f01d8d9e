"""`azimuth cache` shows and removes what can be computed again, and nothing else."""

import re

from tests.support.program import SKIP_SLOW
from tests.support.python_projects import MODEL, SCORE, with_python, write_code, write_rows

HASH = "0123456789abcdef" * 2
PREDICT = f"{SCORE}\ndef predict(texts): return [score(text) for text in texts]\n"


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def sizes(output):
    return {part: size for size, part in re.findall(r"^ *(\S+ \S+)  (.+)$", output, re.MULTILINE)}


def test_clearing_a_real_run_leaves_the_history_and_the_annotations_inside_it(azimuth):
    azimuth, cache = with_python(azimuth), azimuth.folder / "cache"
    write_rows(azimuth)
    write_code(azimuth, "code/model.py", PREDICT)
    inputs = (MODEL, SKIP_SLOW, "--annotations cache/annotations")
    with azimuth.serve(*inputs) as server:
        server.send("PATCH", "/dataset_splits/eval/utterances", [{"persistentId": 3, "dataAction": "relabel"}])
        rows = server.rows()
    before = files_in(cache)

    assert {"predictions", "Python worker", "facts about models"} < set(sizes(azimuth.run("cache").stdout))
    assert files_in(cache) == before
    azimuth.run("cache --clear")

    assert sorted(path.name for path in cache.iterdir()) == ["annotations", "config_history.jsonl"]
    assert files_in(cache).items() <= before.items()
    assert azimuth.run("cache").stdout.split()[:2] == ["0", "B"]
    with azimuth.serve(*inputs) as server:
        assert server.rows() == rows and rows[3]["dataAction"] == "relabel"


def test_only_our_own_files_are_counted_and_removed(azimuth):
    ours = {
        f"store-v1/{HASH}/answers/{HASH}.arrow": 100,
        f"store-v1/{HASH}/answers/.azimuth-partial-Ab12Cd": 20,
        f"store-v1/{HASH}/dropout-0/{HASH}.arrow": 1,
        f"store-v1/{HASH}/dropout-1/{HASH}.arrow": 2,
        f"packages/unpacked/{HASH}/model/weights": 300,
        f"packages/downloads/{HASH}/archive": 40,
        f"packages/known/{HASH}.json": 5,
    }
    others = [
        "notes.txt",
        "config_history.jsonl",
        f"Project_1a2b3/{HASH}.arrow",
        f"store-v2/{HASH}/answers/{HASH}.arrow",
        f"store-v1/mine/answers/{HASH}.arrow",
        f"store-v1/{HASH}/answers/mine.arrow",
        "python/train.py",
        "python/installed/list.txt",
        f"python/{HASH[:16]}/mine.py",
        "packages/unpacked/mine/file",
        f"packages/downloads/{HASH}/annotations.sqlite",
        f"packages/downloads/{HASH}/annotations.sqlite-wal",
    ]
    for name, size in (ours | dict.fromkeys(others, 1000)).items():
        azimuth.write(f"results/{name}", "x" * size)
    azimuth.write("config.json", {"artifact_path": "results"})

    shown = sizes(azimuth.run("cache config.json").stdout)
    azimuth.with_variables(ARTIFACT_PATH="results").run("cache --clear")

    assert shown == {
        "predictions": "120 B",
        "dropout passes": "3 B",
        "packaged models": "340 B",
        "facts about models": "5 B",
        f"in all, in {azimuth.folder / 'results'}": "468 B",
    }
    assert sorted(files_in(azimuth.folder / "results")) == sorted(others)


def test_links_are_not_followed(azimuth):
    outside = azimuth.folder / "outside"
    for name in [f"answers/{HASH}.arrow", f"known/{HASH}.json", f"traits/{HASH}.json"]:
        azimuth.write(f"outside/{name}", "precious")
    before = files_in(outside)
    for link in [f"store-v1/{HASH}", "python", f"packages/unpacked/{HASH}/link", f"packages/downloads/{HASH}"]:
        (azimuth.folder / "cache" / link).parent.mkdir(parents=True, exist_ok=True)
        (azimuth.folder / "cache" / link).symlink_to(outside)

    azimuth.run("cache --clear")

    assert files_in(outside) == before
    assert not (azimuth.folder / "cache/packages/unpacked").exists()


def test_a_missing_folder_is_empty_and_a_file_is_refused(azimuth):
    assert azimuth.run("cache --clear").stdout.split()[:2] == ["0", "B"]
    assert list(azimuth.folder.iterdir()) == []
    assert "this is a file" in azimuth.refusal("cache --artifact-path", azimuth.write("data.csv", "text"))
