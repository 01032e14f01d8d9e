"""Saved class predictions, in every shape that the file-based contract reads."""

import csv

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

from tests.support.program import json_lines, notices, read_json_lines, values
from tests.support.samples import FILES, Sample, classification_metrics, decision_metrics

SAMPLE = Sample.draw()
SCORES = SAMPLE.probabilities
TOP = SCORES.argmax(axis=1)
IDS = [f"{row:03}" for row in range(len(SCORES))]


def ranked(count):
    """Azimuth's prediction file."""
    frame = pd.DataFrame({"utterance": SAMPLE.texts})
    for rank, classes in enumerate(np.argsort(-SCORES).T[:count], start=1):
        frame[f"Pred{rank}"] = SAMPLE.names(classes)
        frame[f"Pred{rank}Score"] = SCORES[np.arange(len(SCORES)), classes]
    return frame


def save_rime(path):
    path.write_text(json_lines([{"probabilities": row} for row in SCORES.tolist()]))


WRITERS = {
    "ranked.csv": lambda path: ranked(4).to_csv(path, index=False),
    "rime.jsonl": save_rime,
    "rime.json": lambda path: pd.DataFrame({"probabilities": SCORES.tolist()}).to_json(path, orient="records"),
    "columns.csv": lambda path: SAMPLE.predictions().to_csv(path),
    "columns.xlsx": lambda path: SAMPLE.predictions().to_excel(path, index=False),
    "columns.parquet": lambda path: SAMPLE.predictions().astype("float32").to_parquet(path),
    "columns.arrow": lambda path: pl.from_pandas(SAMPLE.predictions()).write_ipc(path),
    "prefixed.csv.gz": lambda path: SAMPLE.predictions().add_prefix("prob_").to_csv(path, index=False),
    "logit_columns.csv": lambda path: (
        pd.DataFrame(SAMPLE.logits, columns=SAMPLE.classes).add_prefix("logit_").to_csv(path)
    ),
    "lists.parquet": lambda path: pl.DataFrame({"probabilities": SCORES.tolist()}).write_parquet(path),
    "lists.csv": lambda path: pd.DataFrame({"probabilities": SCORES.tolist()}).to_csv(path, index=False),
    "float64.npy": lambda path: np.save(path, SCORES),
    "float32.npy": lambda path: np.save(path, SCORES.astype("float32")),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(SCORES)),
    "big_endian.npy": lambda path: np.save(path, SCORES.astype(">f8")),
    "logits.npy": lambda path: np.save(path, SAMPLE.logits),
    "savetxt.csv": lambda path: np.savetxt(path, SCORES, delimiter=","),
}
LABEL_WRITERS = {
    "names.csv": lambda path: pd.DataFrame({"prediction": SAMPLE.names(TOP)}).to_csv(path),
    "names.txt": lambda path: path.write_text("\n".join(SAMPLE.names(TOP))),
    "indices.npy": lambda path: np.save(path, TOP),
}


@pytest.fixture(autouse=True)
def sample_files(azimuth):
    SAMPLE.save(azimuth)


@pytest.mark.parametrize("name", WRITERS)
def test_scores(azimuth, name):
    WRITERS[name](azimuth.folder / name)
    assert values(azimuth.scores("--data data.csv --predictions", name)) == approx(SAMPLE.metrics(), abs=1e-5)


@pytest.mark.parametrize("name", LABEL_WRITERS)
def test_bare_labels_give_nothing_that_needs_a_confidence(azimuth, name):
    LABEL_WRITERS[name](azimuth.folder / name)
    inputs = f"--data data.csv --predictions {name}"
    assert values(azimuth.scores(inputs)) == approx(decision_metrics(SAMPLE.labels, TOP))
    with azimuth.serve(inputs) as server:
        assert server.get("/dataset_splits/eval/metrics", pipeline_index=0)["ece"] is None
        assert server.request("/dataset_splits/eval/confidence_histogram?pipeline_index=0")[0] == 400


def test_unlisted_classes_share_the_remaining_probability(azimuth):
    ranked(2).to_csv(azimuth.folder / "predictions.csv", index=False)
    is_listed = np.sort(SCORES)[:, [-2]] <= SCORES
    expected = np.where(is_listed, SCORES, (SCORES * ~is_listed).sum(axis=1, keepdims=True) / 2)
    assert values(azimuth.scores(FILES)) == approx(classification_metrics(SAMPLE.labels, expected), abs=1e-5)


def test_predictions_inside_the_data(azimuth):
    ranked(4).assign(label=SAMPLE.names(SAMPLE.labels)).to_csv(azimuth.folder / "both.csv", index=False)
    assert values(azimuth.scores("--data both.csv")) == approx(SAMPLE.metrics(), abs=1e-5)


def test_rows_are_joined_by_id(azimuth):
    SAMPLE.data().assign(id=IDS).to_csv(azimuth.folder / "data.csv", index=False)
    shuffled = SAMPLE.predictions().assign(id=IDS).sample(frac=1, random_state=0)
    shuffled.to_csv(azimuth.folder / "predictions.csv", index=False)
    assert values(azimuth.scores(FILES)) == approx(SAMPLE.metrics(), abs=1e-5)


@pytest.mark.parametrize(
    ("headers", "order", "warns"),
    [
        (["refund", "other", "billing", "delivery"], [3, 2, 0, 1], False),
        (["REFUND", "Other", "BILLING", "Delivery"], [3, 2, 0, 1], False),
        (["w", "z", "x", "y"], [0, 1, 2, 3], True),
        (["LABEL_0", "LABEL_1", "LABEL_2", "LABEL_3"], [0, 1, 2, 3], True),
    ],
)
def test_classes_match_by_name_else_by_position_with_a_warning(azimuth, headers, order, warns):
    pd.DataFrame(SCORES[:, order], columns=headers).to_csv(azimuth.folder / "predictions.csv", index=False)
    report = azimuth.report(FILES)
    assert values(report["pipelines"][0]["splits"]["eval"]) == approx(SAMPLE.metrics(), abs=1e-5)
    assert ("by position" in notices(report, "warning")) == warns
    assert ("by position" in azimuth.run("predict", FILES).stderr) == warns


def test_rounded_scores_with_zeros_ties_and_sums_off_one(azimuth):
    azimuth.write("data.csv", "text,label\none,a\ntwo,b\nthree,c\nfour,c\n")
    azimuth.write("predictions.csv", "a,b,c\n0.33,0.33,0.33\n0.00,0.50,0.50\n1.00,0.00,0.00\n0.17,0.17,0.67\n")

    assert [row["prediction"] for row in azimuth.predict(FILES)] == ["a", "b", "a", "c"]
    found = values(azimuth.scores(FILES))
    assert found["accuracy"] == 0.75
    assert found["brier"] == approx((0.6667 + 0.5 + 2 + 0.1667) / 4, abs=0.002)
    assert 3 < found["nll"] < np.inf


@pytest.mark.parametrize("output", ["saved.jsonl", "saved.csv", "saved.parquet"])
@pytest.mark.parametrize(
    ("source", "steps", "settings"),
    [
        ("columns.csv", "", ""),
        ("logits.npy", "--temperature 2", ""),
        ("ranked.csv", "--threshold 0.7", ""),
        ("columns.csv", "--threshold 0.7", "--rejection-class other"),
        ("names.csv", "", ""),
    ],
)
def test_written_predictions_read_back_with_the_same_metrics(azimuth, output, source, steps, settings):
    (WRITERS | LABEL_WRITERS)[source](azimuth.folder / source)
    inputs = f"--data data.csv {settings} --predictions"
    azimuth.run("predict", inputs, source, steps, "--output", output)

    before, after = azimuth.scores(inputs, source, steps), azimuth.scores(inputs, output)

    assert values(after) == approx(values(before), abs=1e-6)
    assert after["outcomes"] == before["outcomes"]


def test_written_predictions_keep_a_class_order_of_their_own(azimuth):
    azimuth.write("classes.json", SAMPLE.classes[::-1])
    azimuth.run("predict", FILES, "--classes classes.json --output saved.jsonl")

    saved = [row["probabilities"] for row in read_json_lines(azimuth.folder / "saved.jsonl")]
    assert np.array(saved) == approx(SCORES[:, ::-1], abs=1e-6)
    assert values(azimuth.scores("--data data.csv --predictions saved.jsonl")) == approx(SAMPLE.metrics(), abs=1e-5)


def test_pandas_reads_the_written_parquet(azimuth):
    azimuth.run("predict", FILES, "--output saved.parquet")
    saved = pd.read_parquet(azimuth.folder / "saved.parquet")
    assert saved[["row", "text", "prediction"]].to_dict("list") == {
        "row": list(range(len(SCORES))),
        "text": SAMPLE.texts,
        "prediction": SAMPLE.names(TOP),
    }
    assert np.stack(saved["probabilities"]) == approx(SCORES, abs=1e-6)


def test_written_csv_holds_no_formula(azimuth):
    texts = ["=1+1", "+1", "-1", "@name"]
    azimuth.write("data.jsonl", json_lines([{"text": text, "prediction": "=a"} for text in texts]))
    azimuth.run("predict --data data.jsonl --output saved.csv")
    with open(azimuth.folder / "saved.csv", newline="") as file:
        assert [(row["text"], row["prediction"]) for row in csv.DictReader(file)] == [(f"'{t}", "'=a") for t in texts]
