"""Config files, environment variables and the history."""

import re
from pathlib import Path

import pytest
from pytest import approx

from tests.support.checkpoints import Checkpoint
from tests.support.program import FIXTURES, Azimuth, json_lines, notices, read_json, read_json_lines, values
from tests.support.samples import FILES, Sample

SAMPLE = Sample.draw()
PLAIN = {"dataset": {"eval": "data.csv"}, "predictions": "predictions.csv"}
HISTORY = "cache/config_history.jsonl"


@pytest.fixture(autouse=True)
def sample_files(azimuth):
    SAMPLE.save(azimuth)


def served_config(azimuth, config):
    with azimuth.serve(azimuth.write("config.json", config)) as server:
        return server.get("/config")


def with_steps(*steps):
    return {"dataset": "data.csv", "pipelines": [{"predictions": "predictions.csv", "postprocessors": list(steps)}]}


def chain(config):
    steps = config["pipelines"][0]["postprocessors"]
    return [(step["class_name"].rpartition(".")[2], *step["kwargs"].values()) for step in steps]


@pytest.mark.parametrize(
    ("answer", "stated"), [("004_config_default", {}), ("005_config_default_fr", {"language": "fr"})]
)
def test_defaults_are_azimuths(azimuth, shared, answer, stated):
    Checkpoint().save(azimuth.folder / "model")
    azimuth.write("data.csv", "utterance,label\nhello,high\n")
    model = {"class_name": "loading_resources.load_hf_text_classif_pipeline", "args": ["model"]}
    found = served_config(azimuth, {"dataset": "data.csv", "pipelines": [{"model": model}]} | stated)
    expected = read_json(shared / f"reference/azimuth/sst2/answers/{answer}.json")

    assert Path(found["artifact_path"]) == azimuth.folder / expected["artifact_path"]
    for config in (found, expected):
        del config["artifact_path"], config["dataset"], config["pipelines"][0]["model"]
        # We write our own phrases, as many as Azimuth has.
        phrases = config["behavioral_testing"]["neutral_token"]
        phrases.update(prefix_list=len(phrases["prefix_list"]), suffix_list=len(phrases["suffix_list"]))
    assert found == expected


@pytest.mark.parametrize(
    ("config", "named"),
    [
        (PLAIN | {"batchsize": 8}, ['"batchsize"', 'mean "batch_size"']),
        (PLAIN | {"columns": {"lable": "x"}}, ["columns", '"lable"', 'mean "label"']),
        (PLAIN | {"dataset": {"evaluation": "data.csv"}}, ["dataset", '"evaluation"', '"eval"']),
        (PLAIN | {"similarity": {"no_close_treshold": 0.1}}, ["similarity", 'mean "no_close_threshold"']),
        (with_steps({"treshold": 0.5}), ["pipelines[0].postprocessors[0]", 'mean "threshold"']),
        (with_steps({"threshold": 1.5}), ["pipelines[0].postprocessors[0]", "1.5"]),
        (with_steps({"temperature": 0}), ["pipelines[0].postprocessors[0]", "above 0"]),
        (PLAIN | {"batch_size": "many"}, ["batch_size", "many"]),
        (PLAIN | {"batch_size": 0}, ["batch_size", "1 or more"]),
        (PLAIN | {"language": "de"}, ["language", '"de"', '"fr"']),
        (PLAIN | {"uncertainty": {"iterations": 0}}, ["uncertainty.iterations"]),
        ({"dataset": "data.csv", "pipelines": [{"name": "twin", "predictions": "predictions.csv"}] * 2}, ['"twin"']),
        ('{\n"name": "a"\n"dataset": "data.csv"}', ["line 3"]),
    ],
)
def test_bad_config_names_the_field(azimuth, config, named):
    azimuth.write("config.json", config)
    message = azimuth.refusal("report config.json")
    assert [part for part in ["config.json", *named] if part not in message] == [], message


@pytest.mark.parametrize(
    ("variables", "stated", "field", "expected"),
    [
        ({"NAME": "007"}, {}, "name", "007"),
        ({"batch_size": "8"}, {}, "batch_size", 8),
        ({"BATCH_SIZE": "8"}, {"batch_size": 4}, "batch_size", 4),
        ({"READ_ONLY_CONFIG": "1"}, {}, "read_only_config", True),
        ({"SIMILARITY": "null"}, {}, "similarity", None),
        ({"UNCERTAINTY": '{"iterations": 3}'}, {}, "uncertainty", {"iterations": 3, "high_epistemic_threshold": 0.1}),
        ({"LANGUAGE": "fr"}, {}, "language", "en"),
        ({"ITERATIONS": "3"}, {}, "uncertainty", {"iterations": 1, "high_epistemic_threshold": 0.1}),
    ],
)
def test_environment_variables(azimuth, variables, stated, field, expected):
    assert served_config(azimuth.with_variables(**variables), PLAIN | stated)[field] == expected


@pytest.mark.parametrize(("name", "value"), [("BATCH_SIZE", "many"), ("TH", "high"), ("TH", "2"), ("TEMP", "0")])
def test_bad_environment_variable_is_named(azimuth, name, value):
    assert f"variable {name}" in azimuth.with_variables(**{name: value}).refusal("report", FILES)


THRESHOLD = {"class_name": "azimuth.utils.ml.postprocessing.Thresholding"}
TEMPERATURE = {"class_name": "azimuth.utils.ml.postprocessing.TemperatureScaling"}


@pytest.mark.parametrize(
    ("variables", "steps", "expected"),
    [
        ({}, None, [("Thresholding", 0.5)]),
        ({"TH": "0.8", "TEMP": "2"}, None, [("TemperatureScaling", 2), ("Thresholding", 0.8)]),
        ({"TEMP": r"C:\Temp"}, None, [("Thresholding", 0.5)]),
        ({"TH": "0.8", "TEMP": "2"}, [THRESHOLD, TEMPERATURE], [("Thresholding", 0.8), ("TemperatureScaling", 2)]),
        ({"TH": "0.8"}, [{"threshold": 0.3}], [("Thresholding", 0.3)]),
        ({"TH": "0.8"}, [THRESHOLD | {"kwargs": {"threshold": 0.3}}], [("Thresholding", 0.3)]),
        ({}, [{"threshold": 0.3, "temperature": 3}], [("TemperatureScaling", 3), ("Thresholding", 0.3)]),
    ],
)
def test_th_and_temp_fill_only_what_is_unwritten(azimuth, variables, steps, expected):
    Checkpoint().save(azimuth.folder / "model")
    azimuth.write("data.csv", "text\nhello\n")
    pipeline = {"model": "model"} | ({"postprocessors": steps} if steps else {})
    config = served_config(azimuth.with_variables(**variables), {"dataset": "data.csv", "pipelines": [pipeline]})
    assert chain(config) == expected


def test_file_based_model_has_no_default_threshold(azimuth):
    azimuth.write("data.csv", "utterance,label,Pred1,Pred1Score\none,a,a,0.4\ntwo,b,b,0.9\nthree,c,a,0.4\n")
    files = {"train_path": "data.csv", "validation_path": "data.csv"}
    config = {
        "dataset": {"class_name": "loading_resources.load_csv", "kwargs": files},
        "model_contract": "file_based_text_classification",
        "pipelines": [
            {"model": {"class_name": "models.file_based.FileBasedModel", "kwargs": {"test_path": "data.csv"}}}
        ],
        "rejection_class": None,
    }
    assert [row["prediction"] for row in azimuth.predict(azimuth.write("config.json", config))] == ["a", "b", "a"]


def test_flags_override_the_file(azimuth):
    azimuth.write("config.json", with_steps({"threshold": 0.3}))
    assert azimuth.report("--config config.json --threshold 0.9")["pipelines"][0]["threshold"] == 0.9


def test_relative_path_is_tried_from_the_working_directory_then_the_configs_folder(azimuth):
    config = azimuth.write("project/config.json", PLAIN)
    nearby = Sample.draw(20, seed=1).save(Azimuth(config.parent))
    assert values(azimuth.scores(config)) == approx(SAMPLE.metrics(), abs=1e-5)
    assert "warning: predictions.csv is read from the working directory" in azimuth.run("predict", config).stderr

    (azimuth.folder / "data.csv").unlink()
    (azimuth.folder / "predictions.csv").unlink()
    assert "working directory" not in azimuth.run("predict", config).stderr
    assert values(azimuth.scores(config)) == approx(nearby.metrics(), abs=1e-5)


def test_setting_without_its_feature_is_reported(azimuth):
    assert notices(azimuth.report(azimuth.write("config.json", PLAIN)), "unavailable") == ""
    report = azimuth.report(azimuth.write("config.json", PLAIN | {"large_dask_cluster": True}))
    assert "large_dask_cluster" in notices(report, "unavailable")


@pytest.mark.parametrize("flag", ["--dask scheduler", "--precision bf16"])
def test_flag_without_its_feature_is_reported(azimuth, flag):
    assert f"unavailable: {flag.split()[0]}" in azimuth.run("report", FILES, flag).stderr


def test_history_gains_a_line_only_for_a_new_valid_config(azimuth):
    for name in ["first", "first", "second", "first"]:
        azimuth.report(azimuth.write("config.json", PLAIN | {"name": name}))
    azimuth.refusal("report", azimuth.write("config.json", PLAIN | {"name": "bad", "rejection_class": "absent"}))

    lines = read_json_lines(azimuth.folder / HISTORY)

    assert [line["config"]["name"] for line in lines] == ["first", "second", "first"]
    assert re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{6}\+00:00", lines[0]["created_on"])


def test_start_from_the_history_falls_back_to_the_file(azimuth):
    azimuth.write("config.json", PLAIN | {"name": "first"})
    assert azimuth.report("config.json --load-config-history")["name"] == "first"
    azimuth.write("config.json", PLAIN | {"name": "second"})
    assert azimuth.report("config.json --load-config-history")["name"] == "first"
    assert azimuth.with_variables(LOAD_CONFIG_HISTORY="1", CFG_PATH="config.json").report()["name"] == "first"


def test_history_in_format_1_still_loads(azimuth):
    saved = (FIXTURES / "config_history_format_1.jsonl").read_text()
    azimuth.write(HISTORY, saved + '{"config": {"name": "cut short by a cra')

    report = azimuth.report("--load-config-history")

    assert report["name"] == "From the history"
    assert [pipeline["threshold"] for pipeline in report["pipelines"]] == [None, 0.5]
    assert values(report["pipelines"][0]["splits"]["eval"]) == approx(SAMPLE.metrics(), abs=1e-5)


def test_history_from_a_newer_version_is_refused(azimuth):
    azimuth.write(HISTORY, json_lines([{"config": PLAIN, "format": 999}]))
    assert "newer version" in azimuth.refusal("report --load-config-history")
