"""Projects past the sizes at which files are read in parts, tables are stored and rows are resampled in groups."""

import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pytest import approx
from scipy.stats import binomtest, rankdata

from tests.support.program import METRICS_ONLY, SKIP_SLOW, json_lines, values
from tests.support.samples import Sample, classification_metrics

ROWS = 70_000
CLASSES = [f"intent {index:02}" for index in range(24)]
SPLIT = "/dataset_splits/eval"


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """A sample, and a folder with its data and its predictions as CSV."""
    sample, folder = Sample.draw(ROWS, CLASSES), tmp_path_factory.mktemp("large")
    # Cells of several lines, so that a file cannot be cut at just any line end.
    sample.texts[::3] = [f'{text},\n"{text}"\n\n' + "and so on " * 12 for text in sample.texts[::3]]
    data = sample.data().assign(channel=np.array(["web", "app", "phone"])[np.arange(ROWS) % 7 % 3])
    data.to_csv(folder / "data.csv", index=False)
    sample.predictions().to_csv(folder / "predictions.csv", index=False)
    assert (folder / "data.csv").stat().st_size > 4 << 20 and (folder / "predictions.csv").stat().st_size > 32 << 20
    return sample, data, folder


def scores(azimuth, data, predictions):
    return azimuth.scores("--data", data, "--predictions", predictions, METRICS_ONLY)


@pytest.mark.parametrize("form", ["columns", "lists", "arrays", "lines", "own.parquet", "own.csv"])
def test_every_form_of_scores_gives_the_same_metrics(azimuth, large, form):
    sample, _, folder = large
    path = azimuth.folder / "scores.parquet"
    if form == "columns":
        sample.predictions().to_parquet(path)
    elif form == "lines":
        lines = (json.dumps({"probabilities": row}) + "\n" for row in sample.probabilities.round(9).tolist())
        path = azimuth.write("scores.jsonl", "".join(lines))
    elif form.startswith("own"):
        path = azimuth.folder / form
        azimuth.run("predict --data", folder / "data.csv", "--predictions", folder / "predictions.csv", "-o", path)
    else:
        arrays = pa.FixedSizeListArray.from_arrays(sample.probabilities.ravel(), len(CLASSES))
        column = arrays if form == "arrays" else arrays.cast(pa.list_(pa.float32()))
        pq.write_table(pa.table({"probabilities": column}), path, row_group_size=30_000)

    assert values(scores(azimuth, folder / "data.csv", path)) == approx(sample.metrics(), abs=1e-5)


def test_a_parsed_file_is_stored_and_serves_only_while_it_is_whole_and_the_file_is_the_same(azimuth, large):
    sample, _, folder = large
    path = azimuth.write("scores.csv", (folder / "predictions.csv").read_bytes())

    def stored():
        return {file: file.stat().st_mtime_ns for file in azimuth.folder.glob("cache/store-v1/*/table-*/*.arrow")}

    first, written = scores(azimuth, folder / "data.csv", path), stored()
    assert values(first) == approx(sample.metrics(), abs=1e-5)
    assert len(written) == len(CLASSES) + 1
    assert (scores(azimuth, folder / "data.csv", path), stored()) == (first, written)

    min(written).write_bytes(min(written).read_bytes()[:-100])
    assert scores(azimuth, folder / "data.csv", path) == first

    path.write_bytes(path.read_bytes().replace(b"intent 00,intent 01", b"intent 01,intent 00", 1))
    swapped = classification_metrics(sample.labels, sample.probabilities[:, [1, 0, *range(2, len(CLASSES))]])
    assert values(scores(azimuth, folder / "data.csv", path)) == approx(swapped, abs=1e-5)
    assert len(stored()) == len(written)


@pytest.mark.parametrize(("cell", "cause"), [("oops", '"oops" is not a number'), ("", "empty"), ("nan", "is NaN")])
def test_a_bad_score_far_down_is_named_by_its_line(azimuth, large, cell, cause):
    lines = (large[2] / "predictions.csv").read_text().splitlines()
    lines[60_001] = ",".join([cell, *lines[60_001].split(",")[1:]])
    azimuth.write("scores.csv", "\r\n".join(lines))

    message = azimuth.refusal("report --data", large[2] / "data.csv", "--predictions scores.csv")
    assert 'scores.csv, line 60002 (row 60000), column "intent 00"' in message and cause in message


@pytest.mark.parametrize("name", ["data.csv", "data.parquet", "data.jsonl"])
def test_what_only_looks_like_a_score_stays_as_written(azimuth, name):
    sample = Sample.draw(45_000, ["1.1", "1.10", *(f"2.{index}" for index in range(1, 10))])
    rows = np.arange(len(sample.texts))
    moments = np.where(rows < 300, 0.5, 1_700_000_000.25 + rows)
    others = {f"measure {index}": (rows % 97 + index) / 128 + 1e-9 for index in range(8)}
    others |= {"version": np.where(rows % 2, "3.10", "3.1"), "moment": moments}
    if name != "data.csv":
        others["history"] = np.repeat(moments[:, None], 12, axis=1).tolist()
    table = pd.concat([sample.data().assign(**others), sample.predictions().add_prefix("prob_")], axis=1)
    if name == "data.jsonl":
        azimuth.write(name, json_lines(table.to_dict("records")))
    else:
        (table.to_csv if name == "data.csv" else table.to_parquet)(azimuth.folder / name, index=False)

    assert values(azimuth.scores("--data", name, METRICS_ONLY)) == approx(sample.metrics(), abs=1e-5)
    with azimuth.serve("--data", name, f"{SKIP_SLOW},findings") as server:
        exported = server.request(f"/export{SPLIT}/corrected")[1]
    last = pd.read_csv(io.BytesIO(exported), dtype=str).iloc[-1]
    assert (last["version"], float(last["moment"])) == ("3.10", moments[-1])
    assert float(last["measure 0"]) == table["measure 0"].iloc[-1]
    assert name == "data.csv" or json.loads(last["history"]) == [moments[-1]] * 12


def test_lines_are_counted_through_cells_that_span_them(azimuth, large):
    text = (large[2] / "data.csv").read_text(encoding="utf-8")
    azimuth.write("data.csv", text + "the last one,#N/A,web\n")

    line = text.count("\n") + 1
    assert f"data.csv, line {line} (row {ROWS})" in azimuth.run("preview --data data.csv").stderr


def test_filters_orders_and_counts_match_pandas(azimuth, large):
    sample, data, folder = large
    probabilities = sample.probabilities.astype(np.float32)
    table = data.assign(prediction=sample.names(probabilities.argmax(axis=1)), confidence=probabilities.max(axis=1))
    query = {
        "pipeline_index": 0,
        "regex": "order|late|why|my",
        "meta.channel": ["web", "phone"],
        "confidence_min": 0.125,
    }
    kept = table[table.text.str.contains("order|late|why|my") & (table.channel != "app") & (table.confidence >= 0.125)]
    assert len(kept) > 32_768

    with azimuth.serve("--data", folder / "data.csv", "--predictions", folder / "predictions.csv", SKIP_SLOW) as server:
        for order, column in [("utterance", "text"), ("confidence", "confidence"), ("prediction", "prediction")]:
            for descending in [False, True]:
                rows = server.rows(**query, sort=order, descending=str(descending).lower(), limit=50, offset=20_000)
                expected = kept.sort_values(column, ascending=not descending, kind="stable").index[20_000:20_050]
                assert [row["index"] for row in rows] == list(expected), (order, descending)
        counts = server.get(f"{SPLIT}/outcome_count/per_filter", **query)["countPerFilter"]["label"]
        matrix = server.get(f"{SPLIT}/confusion_matrix", **query, normalize="false", reorder_classes="false")
        bins = server.get(f"{SPLIT}/confidence_histogram", **query)["bins"]
        sweep = server.get(f"{SPLIT}/outcome_count/per_threshold", pipeline_index=0)["outcomeCountPerThreshold"]
        calibration = server.request("/calibration")[1].decode()

    right = kept[kept.label == kept.prediction]
    found = {count["filterValue"]: count["outcomeCount"]["CorrectAndPredicted"] for count in counts}
    assert found == {"REJECTION_CLASS": 0} | right.label.value_counts().to_dict()
    assert (
        np.array(matrix["confusionMatrix"])[:-1, :-1].tolist()
        == pd.crosstab(kept.label, kept.prediction).values.tolist()
    )
    expected = np.bincount((right.confidence * np.float32(20)).astype(int), minlength=20)
    assert [one["outcomeCount"]["CorrectAndPredicted"] for one in bins] == expected.tolist()
    for point in sweep:
        answered = table[table.confidence > np.float32(point["threshold"])]
        assert point["outcomeCount"].get("CorrectAndPredicted", 0) == (answered.label == answered.prediction).sum()
        assert point["outcomeCount"].get("IncorrectAndRejected", 0) == ROWS - len(answered)
    assert "Fitted on a random sample of" in calibration


def test_intervals_from_groups_match_the_formulas_for_large_samples(azimuth):
    sample = Sample.draw(40_000, ["no", "yes"], seed=4).save(azimuth)
    rival = sample.predictions()
    rival.iloc[::9] = rival.iloc[::9, ::-1].to_numpy()
    rival.to_csv(azimuth.folder / "rival.csv", index=False)

    report = azimuth.report("--data data.csv --predictions predictions.csv --predictions rival.csv", METRICS_ONLY)

    found = report["pipelines"][0]["splits"]["eval"]
    assert values(found) == approx(sample.metrics(), abs=1e-5)
    labels, second = sample.labels, sample.probabilities[:, 1]
    of_label, is_right = np.where(labels == 1, second, 1 - second), (second > 0.5) == labels
    # DeLong's variance: each row's rank among the other class.
    among_others = [
        (rankdata(second)[labels == c] - rankdata(second[labels == c])) / (labels != c).sum() for c in (0, 1)
    ]
    variances = {
        "nll": np.log(of_label).var() / len(labels),
        "brier": (2 * (1 - of_label) ** 2).var() / len(labels),
        "recall_macro": sum(is_right[labels == c].var() / (labels == c).sum() for c in (0, 1)) / 4,
        "auroc": sum(shares.var() / len(shares) for shares in among_others),
    }
    for name, variance in variances.items():
        estimate, reach = found["metrics"][name], 1.96 * np.sqrt(variance)
        ends = (estimate["value"] - reach, estimate["value"] + reach)
        assert (estimate["low"], estimate["high"]) == approx(ends, abs=0.17 * reach), name

    changes = np.log(of_label) - np.log(rival.to_numpy()[np.arange(len(labels)), labels])
    change = report["comparisons"][0]["differences"]["nll"]
    assert change["high"] - change["low"] == approx(2 * 1.96 * changes.std() / np.sqrt(len(labels)), rel=0.13)


@pytest.mark.parametrize("lead", [2, 300, 900])
def test_the_paired_test_stays_exact_on_many_rows(azimuth, lead):
    first = np.arange(200_000) < 100_000 + lead // 2
    azimuth.write("data.csv", "text,label\n" + "a,no\n" * (len(first) - 1) + "b,yes\n")
    for name, is_right in [("first.csv", first), ("second.csv", ~first)]:
        says_no = is_right ^ (np.arange(len(first)) == len(first) - 1)
        azimuth.write(name, "prediction\n" + "\n".join(np.where(says_no, "no", "yes")))

    report = azimuth.report("--data data.csv --predictions first.csv --predictions second.csv", METRICS_ONLY)

    assert report["comparisons"][0]["p_value"] == approx(binomtest(first.sum(), len(first)).pvalue, rel=1e-4)
