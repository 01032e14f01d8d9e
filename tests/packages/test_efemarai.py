"""Efemarai projects, on the real `efemarai` package."""

import numpy as np
import pytest

from tests.support.packages import (
    DATA,
    assert_scores,
    copy_example,
    expected_scores,
    platforms,
    replace_in,
    with_interpreter,
)

PROJECT = f"{DATA} --model model/efemarai.yaml"


@pytest.fixture
def azimuth(azimuth):
    copy_example(azimuth)
    return with_interpreter(azimuth, platforms())


def change(azimuth, old, new, file="as_efemarai.py"):
    replace_in(azimuth.folder / "model" / file, old, new)


def test_the_steps_get_their_variables_their_device_and_batches_within_the_limit(azimuth):
    inputs = [("heat", "${HEAT}"), ("more", "$MORE"), ("path", "${model.runtime.load.inputs.weights}")]
    lines = "".join(f"          - name: {name}\n            value: {value}\n" for name, value in inputs)
    change(azimuth, "          - {name: datapoints", lines + "          - {name: datapoints", "efemarai.yaml")
    change(azimuth, "device: cpu", "device: gpu", "efemarai.yaml")
    change(azimuth, "datapoints: list[Any]", "datapoints, heat, more, path, device")
    checks = "assert device == 'cpu' and open(path) and len(datapoints) <= 8 and type(datapoints[0]) is ef.Datapoint"
    change(azimuth, "outputs = []", f"outputs = []; {checks}")
    change(azimuth, "(text.text)", "(text.text, heat * float(more))")

    assert "HEAT is not set" in azimuth.refusal("predict", PROJECT)
    for more in [1, 2]:
        assert_scores(azimuth.with_variables(HEAT="2", MORE=str(more)).predict(PROJECT), temperature=2 * more)


def test_a_tag_may_have_only_an_id_and_a_confidence(azimuth):
    change(azimuth, ", name=CLASSES[best]", "")
    change(azimuth, "probabilities=scores", "confidence=max(scores)")

    found, expected = np.array([row["probabilities"] for row in azimuth.predict(PROJECT)]), expected_scores()

    np.testing.assert_allclose(found.max(axis=1), expected.max(axis=1), atol=1e-6)
    assert list(found.argmax(axis=1)) == list(expected.argmax(axis=1))


def test_a_text_under_another_key_needs_its_name(azimuth):
    change(azimuth, 'get_input("text")', "review")
    assert "text_argument=KEY" in azimuth.refusal("predict", PROJECT)
    assert_scores(azimuth.predict(PROJECT, "--model-option text_argument=review"))


@pytest.mark.parametrize("outputs, expected", [("outputs[1:]", "1 answer for 2 texts"), ("outputs[::-1]", "reordered")])
def test_outputs_must_follow_their_datapoints(azimuth, outputs, expected):
    change(azimuth, "return outputs", f"return {outputs}")
    assert expected in azimuth.refusal("predict", PROJECT)


def test_an_interpreter_without_the_package_says_what_to_install(azimuth):
    azimuth.write("hidden/efemarai.py", "raise ImportError('absent')")
    assert "smart_open<7" in azimuth.with_variables(PYTHONPATH="hidden").refusal("predict", PROJECT)
