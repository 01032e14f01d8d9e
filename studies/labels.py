"""Sets the flagged labels against known flips, against human verdicts, and against cleanlab."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import average_precision_score, f1_score

from studies.noise import flipped, out_of_sample
from studies.study import Result, Scored, Study, of_kind, share

# Each has the share of labels flipped, and the number of nearest classes they go to.
NOISES: dict[str, tuple[float, int | None]] = {
    "1% to any class": (0.01, None),
    "5% to any class": (0.05, None),
    "20% to any class": (0.2, None),
    "5% to the nearest class": (0.05, 1),
    "5% to the three nearest": (0.05, 3),
    "20% to the three nearest": (0.2, 3),
}


def flags(study: Study, scored: Scored) -> NDArray[np.bool_]:
    is_flagged = np.full(len(scored.labels), False)
    for finding in of_kind(study.report(*study.inputs(scored)), "label_errors"):
        is_flagged[finding["rows"]] = True
    return is_flagged


def reference_flips(study: Study) -> tuple[Scored, NDArray[np.bool_]]:
    table = study.table("reference/banking77/flipped_labels.csv")
    classes = study.json("reference/banking77/classes.json")
    labels = np.array([classes.index(label) for label in table["label"]])
    probabilities = np.load(study.shared / "reference/banking77/flipped_probs.npy")
    return Scored(classes, labels, probabilities), table["flipped"] == "1"


def fresh_flips(study: Study, name: str, rate: float, nearest: int | None) -> tuple[Scored, NDArray[np.bool_]]:
    """A training split with flipped labels, under a model that was fitted on them."""
    table = study.table(f"data/{name}/train.csv")
    texts = table["utterance"].tolist()
    classes, published = np.unique(table["label"], return_inverse=True)
    labels = flipped(texts, published, rate, nearest, study.seed)
    path = study.cache / f"{name}_{rate}_{nearest}_{study.seed}.npy"
    if not path.is_file():
        np.save(path, out_of_sample(texts, labels))
    return Scored(classes.tolist(), labels, np.load(path)), labels != published


def flags_without_noise(study: Study, scored: Scored, temperature: float, run: int) -> int:
    """How many rows are flagged when the labels are drawn from the probabilities at a temperature."""
    logits = np.log(np.maximum(scored.probabilities, 1e-30)) / temperature
    labels = (logits + study.random(f"labels at {temperature}", run).gumbel(size=logits.shape)).argmax(axis=1)
    return int(flags(study, scored._replace(labels=labels)).sum())


def rankings(study: Study, name: str) -> tuple[NDArray[np.bool_], NDArray[np.float64], NDArray[np.float64]]:
    """For the reviewed rows: the verdict, and our doubt and cleanlab's self-confidence, both higher for worse."""
    scored, verdicts = study.reviewed(name), study.table(f"data/label_errors/{name}_verdicts.csv")
    route = "/dataset_splits/eval/utterances?pipeline_index=0&sort=doubt&descending=true"
    order = [row["index"] for row in study.served(route, *study.inputs(scored))["utterances"]]
    rows = verdicts["row"].astype(int)
    ours, theirs = -np.argsort(order)[rows], -scored.probabilities[rows, scored.labels[rows]]
    return verdicts["is_error"] == "1", ours.astype(np.float64), theirs.astype(np.float64)


def against_cleanlab(study: Study, data: str, name: str, with_counts: bool = False) -> Iterator[Result]:
    # The tests import this module, and do without cleanlab.
    from cleanlab.filter import find_label_issues

    scored, is_flipped = fresh_flips(study, data.lower().replace("-", ""), *NOISES[name])
    flagged = flags(study, scored), find_label_issues(scored.labels, scored.probabilities, n_jobs=1)
    ours, theirs = (float(f1_score(is_flipped, each)) for each in flagged)
    yield Result(f"Flips on {data}, {name}: F1", f"{ours:.3f}", f"cleanlab's {theirs:.3f}", ours >= theirs)
    if with_counts:
        figure = "; cleanlab ".join(f"{each.sum()}, {is_flipped[each].sum()}" for each in flagged)
        yield Result(f"Flips on {data}, {name}: rows flagged, of those flipped", figure)


def without_flips(study: Study) -> Iterator[Result]:
    for name in ("train", "test"):
        report = study.report("--data", str(study.shared / f"data/banking77/{name}_predictions_top3.csv"))
        count = sum(len(finding["rows"]) for finding in of_kind(report, "label_errors"))
        yield Result(
            f"Banking77's {name} labels as published: rows flagged", share(count, report["splits"]["eval"]["rows"])
        )


def against_verdicts(study: Study, name: str) -> Iterator[Result]:
    is_error, ours, theirs = rankings(study, name)

    def gain(rows: NDArray[np.int64]) -> float:
        first, second = (average_precision_score(is_error[rows], doubt[rows]) for doubt in (ours, theirs))
        return float(first - second)

    resamples = study.random(f"verdicts on {name}").integers(len(ours), size=(1000, len(ours)))
    low, high = np.quantile([gain(rows) for rows in resamples], [0.025, 0.975])
    precision, target = (round(average_precision_score(is_error, doubt), 3) for doubt in (ours, theirs))
    figure = f"{precision:.3f}; difference {low:+.3f} to {high:+.3f}"
    yield Result(f"Verdicts on {name}: average precision", figure, f"cleanlab's {target:.3f}", precision >= target)

    is_flagged = flags(study, study.reviewed(name))
    is_judged = is_flagged[study.table(f"data/label_errors/{name}_verdicts.csv")["row"].astype(int)]
    figure = f"{is_flagged.sum()}, {is_judged.sum()}, {is_error[is_judged].sum()}"
    yield Result(f"Verdicts on {name}: rows flagged, of those reviewed, of those wrong", figure)


def results(study: Study, runs: int) -> Iterator[Result]:
    scored, is_flipped = reference_flips(study)
    f1 = f1_score(is_flipped, flags(study, scored))
    yield Result("Reference flips, 5% to any class: F1", f"{f1:.3f}", "at least 0.88", bool(f1 >= 0.88))
    for name in NOISES:
        yield from against_cleanlab(study, "Banking77", name)
    yield from against_cleanlab(study, "CLINC150", "5% to the three nearest")
    for name in ("5% to any class", "20% to any class"):
        yield from against_cleanlab(study, "SST-2", name, with_counts=True)
    yield from without_flips(study)
    for name in ("20news", "imdb"):
        yield from against_verdicts(study, name)
    for name, model in [("Banking77", scored), ("imdb", study.reviewed("imdb"))]:
        draws = [(temperature, run) for temperature in (0.5, 1, 2) for run in range(max(runs // 40, 1))]
        counts = [flags_without_noise(study, model, temperature, run) for temperature, run in draws]
        figure = f"{sum(counts)} in {len(counts)} runs of {len(model.labels):,} rows"
        yield Result(f"Labels drawn from the {name} model: rows flagged", figure)
