"""One model gives the same answers through every packaging, and says what it is."""

import sys

import pandas as pd
import pytest
from pytest import approx

from tests.support.endpoints import MANY
from tests.support.packages import (
    CLASSES,
    DATA,
    EXAMPLE,
    SOURCE,
    TEXTS,
    assert_entities,
    assert_scores,
    copy_example,
    expected_scores,
    model_page,
    platforms,
    replace_in,
    script_server,
    with_interpreter,
)
from tests.support.program import SKIP_SLOW, notices, values

PROCESS = "--model-option engine=process"
# The flags, and a part of what the program says it found.
PACKAGINGS = {
    "mdai": ("model", "an MD.ai model"),
    "mlcube": (f"model/mlcube.yaml {PROCESS}", "an MLCube"),
    "medperf": (f"model/container_config.yaml {PROCESS}", "a MedPerf container"),
    "mlmodelscope": ("model/manifest.yml", "an MLModelScope manifest"),
    "efemarai": ("model/efemarai.yaml", 'the Efemarai model "tickets"'),
    "deepaas": ("model/pyproject.toml --model-option name=tickets", 'the DEEPaaS model "tickets"'),
}


def able_to_run(azimuth, kind):
    return with_interpreter(azimuth, platforms()) if kind in ("efemarai", "deepaas") else with_interpreter(azimuth)


@pytest.mark.parametrize("kind", PACKAGINGS)
def test_every_packaging_gives_the_same_probabilities(azimuth, kind):
    copy_example(azimuth)
    flags, found = PACKAGINGS[kind]
    azimuth = able_to_run(azimuth, kind)

    assert_scores(azimuth.predict(DATA, "--model", flags))

    tried = azimuth.run("predict --limit 3", DATA, "--model", flags)
    assert len(tried.stdout.splitlines()) == 3
    assert found in tried.stderr and '"delivery", "billing", "account"' in tried.stderr
    assert "warning" not in tried.stderr
    assert not list(azimuth.folder.rglob("ran"))


@pytest.mark.parametrize("kind", ["mdai", "mlcube", "efemarai", "deepaas"])
def test_new_weights_give_new_answers(azimuth, kind):
    weights = copy_example(azimuth) / "workspace/additional_files/weights.json"
    azimuth, flags = able_to_run(azimuth, kind), f"{DATA} --model {PACKAGINGS[kind][0]}"
    azimuth.predict(flags)

    replace_in(weights, "[0.2, 0.1, 0.0]", "[0.2, 0.1, 9.0]")

    assert {row["prediction"] for row in azimuth.predict(flags)} == {"account"}


def test_the_server_gives_the_same_classes_and_entities(azimuth):
    copy_example(azimuth)
    with script_server(sys.executable, SOURCE / "as_server.py", "--port", "0") as url:
        assert_scores(azimuth.predict(DATA, f"--model {url}/classify", MANY))
        assert_entities(azimuth.predict("--data", EXAMPLE / "sentences.jsonl", f"--model {url}/entities", MANY))
        # One row shows only some of the types, which is no reason to warn of the others.
        tried = azimuth.run("predict --limit 1 --data", EXAMPLE / "sentences.jsonl", f"--model {url}/entities", MANY)
    assert "warning" not in tried.stderr


def test_the_config_runs_as_it_is(azimuth):
    tickets = pd.read_csv(EXAMPLE / "tickets.csv")
    accuracy = (tickets["label"] == [CLASSES[best] for best in expected_scores(TEXTS[:12]).argmax(axis=1)]).mean()
    azimuth = with_interpreter(azimuth).with_variables(PYTHONDONTWRITEBYTECODE="1")

    report = azimuth.report(EXAMPLE / "config.json", "--skip similarity,syntax")

    assert 0.5 < accuracy < 1
    assert [values(own["splits"]["eval"])["accuracy"] for own in report["pipelines"]] == approx([accuracy] * 4)
    assert "behavioral" not in report["not_analysed"]
    assert notices(report, "warning") + notices(report, "unavailable") == ""


@pytest.mark.parametrize(
    "kind, facts",
    [
        ("mdai", ["Base image", "py310"]),
        ("mlcube", ["Routes a support ticket", "tiny-model:1.0"]),
        ("mlmodelscope", ["Routes a support ticket", "Python 3"]),
        ("efemarai", ["Routes a support ticket", "as_efemarai:predict"]),
        ("deepaas", ["Routes a support ticket", "Apache-2.0"]),
    ],
)
def test_the_model_page_shows_the_metadata(azimuth, kind, facts):
    copy_example(azimuth)
    with able_to_run(azimuth, kind).serve(DATA, "--model", PACKAGINGS[kind][0], SKIP_SLOW) as server:
        page = model_page(server)
    assert [fact for fact in ["Packaging", *facts] if fact not in page] == []


@pytest.mark.parametrize(
    "kind, file, content",
    [
        ("mdai", ".mdai/mdai_deploy.py", "import pydicom\n"),
        ("mlcube", "as_cube.py", "import nibabel\n"),
        ("efemarai", "as_efemarai.py", "import efemarai as ef\nBOX = ef.BoundingBox\n"),
        ("mlmodelscope", "manifest.yml", "inputs: [{type: image}]\nmodel: {graph_path: net.onnx}\n"),
        (
            "deepaas",
            "as_deepaas.py",
            "from webargs import fields\n"
            "class classifier:\n"
            "    get_predict_args = lambda self: {'data': fields.Field(type='file', description='A JPEG image')}\n"
            "    predict = print\n",
        ),
    ],
)
def test_a_package_that_wants_images_is_refused_with_that_reason(azimuth, kind, file, content):
    (copy_example(azimuth) / file).write_text(content)
    assert "wants images, not text" in able_to_run(azimuth, kind).refusal(
        "predict", DATA, "--model", PACKAGINGS[kind][0]
    )


def test_an_option_belongs_to_the_model_before_it_and_one_without_effect_is_reported(azimuth):
    copy_example(azimuth)
    flags = f"--model model --model-option retries=1 --model model/mlcube.yaml {PROCESS}"
    report = with_interpreter(azimuth).report(DATA, flags, "--skip findings,behavioral")
    assert notices(report, "unavailable") == 'the option "retries" has no effect on model'
    assert "did you mean" in azimuth.refusal("predict", DATA, "--model model --model-option anwser=x")
