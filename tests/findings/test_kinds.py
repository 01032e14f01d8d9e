"""Each kind of finding, planted in made-up data and found with exactly its rows."""

import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.special import log_softmax, softmax
from scipy.stats import binomtest

from tests.support.checkpoints import MOST_TOKENS, Checkpoint
from tests.support.findings import BOTH_SPLITS, best_temperature, label_numbers, mislabelled, plant_word, scored, titles
from tests.support.planted import CLASSES, DATA, WORDS, Dice, accuracy, is_wrong, only, save, where

TWO_PIPELINES = f"{DATA} --predictions old.jsonl --predictions new.jsonl"


def of_kind(report, kind, **fields):
    wanted = {"kind": kind, "split": "eval"} | fields
    return [finding for finding in report["findings"] if wanted.items() <= finding.items()]


def the(report, kind, **fields):
    found = of_kind(report, kind, **fields)
    assert len(found) == 1, [finding["title"] for finding in report["findings"]]
    return found[0]


# Weak slices


def plant_phrase(dice, rows):
    """Twice as many other rows have both words, apart."""
    for row in rows[::9]:
        row["text"] = f"{dice.text(3)} gift card {dice.text(3)}"
    for row in rows[1::9] + rows[2::9]:
        row["text"] = f"{dice.text(2)} card {dice.text(2)} gift {dice.text(2)}"
    return [("phrase", "gift card")], range(0, len(rows), 9)


def plant_metadata(dice, rows):
    for at, row in enumerate(rows):
        row["channel"] = dice.choice(["web", "app"]) if at % 9 else "fax"
    return [("metadata", "fax")], range(0, len(rows), 9)


def plant_range(dice, rows):
    for at, row in enumerate(rows):
        row["age"] = dice.randint(20, 60) if at % 9 else 17 + at % 2
    return [("range", "<=18")], range(0, len(rows), 9)


def plant_length(dice, rows):
    for row in rows[::9]:
        row["text"] = dice.text(16)
    return [("length", ">=16")], range(0, len(rows), 9)


def plant_label(dice, rows):
    return [("label", "refund")], where(rows, lambda row: row["label"] == "refund")


def plant_pair(dice, rows):
    for row in rows:
        row["channel"] = dice.choice(["web", "app", "fax"])
        if dice.random() < 0.3:
            row["text"] = f"{dice.text(4)} voucher {dice.text(3)}"
    inside = where(rows, lambda row: row["channel"] == "fax" and "voucher" in row["text"])
    return [("metadata", "fax"), ("word", "voucher")], inside


@pytest.mark.parametrize(
    "plant", [plant_word, plant_phrase, plant_metadata, plant_range, plant_length, plant_label, plant_pair]
)
def test_a_weak_slice_is_found_once_with_its_rows_and_size(azimuth, dice, plant):
    rows = dice.rows(1200)
    conditions, inside = plant(dice, rows)
    rows = dice.answered(rows, lambda at: 0.6 if at in inside else 0.08)
    save(azimuth, data=rows)

    found = the(azimuth.report(DATA), "weak_slice")
    assert sorted((part["kind"], part["value"]) for part in found["conditions"]) == conditions
    errors = [at for at in inside if is_wrong(rows[at])]
    assert found["rows"] == errors + [at for at in inside if at not in errors]
    assert found["errors"] == len(errors)
    assert found["error_rate"]["low"] < 0.6 < found["error_rate"]["high"]
    assert found["error_rate"]["value"] <= len(errors) / len(inside)
    gain = accuracy([row for at, row in enumerate(rows) if at not in inside]) - accuracy(rows)
    assert found["effect"]["value"] == approx(gain, abs=0.002)
    assert found["effect"]["low"] < gain < found["effect"]["high"]


def test_a_label_that_fails_on_one_channel_is_not_put_down_to_wrong_labels(azimuth, dice):
    rows = [row | {"channel": dice.choice(["web", "app", "fax"])} for row in dice.rows(1200, list("abcdefgh"))]
    inside = where(rows, lambda row: (row["label"], row["channel"]) == ("c", "fax"))
    save(azimuth, data=dice.answered(rows, lambda at: 0.9 if at in inside else 0.08))
    assert sorted(the(azimuth.report(DATA), "weak_slice")["rows"]) == inside


def test_a_weak_entity_type_is_found(azimuth, dice):
    def entity(kind):
        return [{"type": kind, "mentions": [{"start_offset": 0, "end_offset": 5}]}]

    kinds = ["PER", "LOC", "ORG"] * 150
    misses = [dice.random() < (0.6 if kind == "ORG" else 0.05) for kind in kinds]
    rows = [
        {"text": f"N{at:04} {dice.text()}", "entities": entity(kind), "predicted_entities": entity(kind) * (not missed)}
        for at, (kind, missed) in enumerate(zip(kinds, misses, strict=True))
    ]
    save(azimuth, data=rows)
    found = the(azimuth.report(DATA), "weak_slice")
    assert sorted(found["rows"]) == list(range(2, 450, 3))
    assert found["conditions"] == [{"kind": "label", "value": "ORG"}]
    assert f"{sum(misses[2::3])} of 150" in found["evidence"][0]


@pytest.mark.parametrize("flags", ["", "--threshold 0.6"])
def test_a_column_that_restates_the_outcome_gives_no_slice(azimuth, flags):
    rows, logits = scored(800)
    for row, best in zip(rows, logits.argmax(axis=1), strict=True):
        row |= {"verdict": "fine" if CLASSES[best] == row["label"] else "bad", "answer": CLASSES[best]}
        row["p_true"] = row["probabilities"][CLASSES.index(row["label"])]
    save(azimuth, data=rows)
    assert of_kind(azimuth.report(DATA, flags), "weak_slice") == []


def test_copies_of_a_text_are_no_further_evidence(azimuth, dice):
    forms = [str, str.upper, str.title, "{}!".format]
    rows = [row | {"text": form(row["text"])} for row in dice.answered(dice.rows(300)) for form in forms]
    rows += [{"text": "just one text", "label": "billing", "prediction": "refund"}] * 40
    save(azimuth, data=rows)
    assert {finding["kind"] for finding in azimuth.report(DATA)["findings"]} == {"duplicates"}


# Errors with a cause


@pytest.mark.parametrize("background", [0, 0.1])
def test_confused_classes(azimuth, dice, background):
    classes = [f"class{letter}" for letter in "abcdefgh"]
    rows = dice.answered(dice.rows(1200, classes), lambda _: background)
    for row in rows[0::48]:
        row["prediction"] = "classb"
    for row in rows[1::64]:
        row["prediction"] = "classa"
    save(azimuth, data=rows)

    found = the(azimuth.report(DATA), "confused_classes")
    confused = where(rows, lambda row: {row["label"], row["prediction"]} == {"classa", "classb"})
    taken = sum(rows[at]["label"] == "classa" for at in confused)
    assert (found["classes"], found["rows"]) == (["classa", "classb"], confused)
    assert f"{taken} times, and {len(confused) - taken} times the other way" in found["title"]
    assert found["effect"]["value"] == approx(len(confused) / len(rows))


def test_a_shortcut(azimuth, dice):
    """Most rows with the word are refunds in both splits, so that together they are no weak slice."""
    train, rows = dice.rows(800), dice.answered(dice.rows(800))
    misled = [at for at in range(0, 800, 25) if rows[at]["label"] != "refund"]
    for row in train[3::4] + rows[3::4] + [rows[at] for at in misled]:
        row["text"] = f"{dice.text(4)} urgent {dice.text(3)}"
    for row in rows[3::4] + [rows[at] for at in misled]:
        row["prediction"] = "refund"
    save(azimuth, data=rows, train=train)
    found = the(azimuth.report(BOTH_SPLITS), "shortcut")
    assert (found["word"], found["class"], found["rows"]) == ("urgent", "refund", misled)


def test_a_shortcut_and_the_weak_slice_of_its_word_are_merged(azimuth, dice):
    train, rows = dice.rows(800), dice.answered(dice.rows(800))
    for row in train[3::20] + rows[::17]:
        row["text"] = f"{dice.text(4)} urgent {dice.text(3)}"
    for row in rows[::17]:
        row["prediction"] = "refund"
    save(azimuth, data=rows, train=train)

    report = azimuth.report(BOTH_SPLITS)
    found = the(report, "shortcut")
    assert (found["rows"], of_kind(report, "weak_slice")) == ([at for at in range(0, 800, 17) if at % 4 != 3], [])
    assert sum(sentence.startswith("Mostly the same errors") for sentence in found["evidence"]) == 1


def test_a_word_that_means_the_same_in_both_splits_is_no_shortcut(azimuth, dice):
    def noisy():
        return [
            {
                "text": f"{row['text']} {row['label']}",
                "label": dice.other(row["label"]) if dice.random() < 0.1 else row["label"],
                "prediction": row["label"],
            }
            for row in dice.rows(800)
        ]

    save(azimuth, data=noisy(), train=only(noisy(), "text", "label"))
    assert [title for title in titles(azimuth.report(BOTH_SPLITS)) if "word" in title] == []


def test_label_errors_come_with_the_true_class(azimuth):
    rows, truths = mislabelled()
    save(azimuth, data=rows)
    found = the(azimuth.report(DATA), "label_errors")
    assert dict(zip(found["rows"], found["suggested_labels"], strict=True)) == truths
    assert not found["may_be_training_data"]


@pytest.mark.parametrize(("shared_rows", "is_warned"), [(30, False), (300, True)])
def test_predictions_on_training_data_draw_a_warning(azimuth, shared_rows, is_warned):
    dice, (rows, _) = Dice(1), mislabelled()
    others = [row | {"text": dice.text()} for row in rows[shared_rows:]]
    save(azimuth, data=rows, train=rows[:shared_rows] + others)
    report = azimuth.report(BOTH_SPLITS)
    for split, expected in [("eval", is_warned), ("train", True)]:
        found = the(report, "label_errors", split=split)
        assert found["may_be_training_data"] is expected
        assert any(sentence.startswith("Warning") for sentence in found["evidence"]) is expected
        assert report["pipelines"][0]["splits"][split]["may_be_training_data"] is expected


# The data


def test_exact_near_and_conflicting_duplicates(azimuth, dice):
    rows = dice.rows(200)
    rows[10]["text"] = dice.text(20)
    rows[104]["text"] = rows[4]["text"].upper() + "?"
    rows[110]["text"] = rows[10]["text"] + " please"
    rows[121]["text"] = rows[20]["text"]
    # The same words in another order are another text.
    rows[131]["text"] = " ".join(reversed(rows[30]["text"].split()))
    save(azimuth, data=rows)

    report = azimuth.report(DATA)
    repeats, conflicts = (the(report, "duplicates", conflicting=flag) for flag in [False, True])
    assert sorted(repeats["groups"]) == [[4, 104], [10, 110], [20, 121]]
    assert repeats["title"].startswith("3 rows repeat")
    assert (conflicts["groups"], conflicts["rows"], conflicts["pipeline"]) == ([[20, 121]], [20, 121], None)


def test_leakage_comes_with_the_accuracy_without_it(azimuth, dice):
    train, leaked = dice.rows(400), range(0, 400, 7)
    rows = dice.answered(dice.rows(400), lambda at: 0 if at in leaked else 0.3)
    train[0]["text"] = dice.text(20)
    for at in leaked:
        rows[at]["text"] = train[at]["text"].title()
    rows[0]["text"] += " please"
    save(azimuth, data=rows, train=train)

    found = the(azimuth.report(BOTH_SPLITS), "leakage")
    assert found["rows"] == [*leaked[1:], 0]
    clean = [row for at, row in enumerate(rows) if at not in leaked]
    without = found["without_leakage"][0]["metrics"]["accuracy"]
    interval = binomtest(len(clean) - sum(map(is_wrong, clean)), len(clean)).proportion_ci(method="wilson")
    assert without == approx({"value": accuracy(clean), "low": interval.low, "high": interval.high})
    assert found["effect"]["value"] == approx(accuracy(clean) - accuracy(rows))


def test_empty_overlong_and_foreign_texts(azimuth, dice):
    rows = dice.rows(300)
    rows[5]["text"], rows[6]["text"] = "", " ?! "
    rows[7]["text"] = " ".join(dice.choices(WORDS, k=300))
    rows[8]["text"] = f"wo ist meine karte {WORDS[0]}"
    rows[9]["text"] = f"meine karte {dice.text(6)}"
    save(azimuth, data=rows, train=dice.rows(300))
    found = of_kind(azimuth.report(BOTH_SPLITS), "abnormal_inputs")
    assert {one["cause"]: one["rows"] for one in found} == {"empty": [5, 6], "outliers": [7], "unseen_words": [8]}


def test_texts_that_a_checkpoint_cuts_short_or_cannot_read(azimuth):
    tokenizer = Checkpoint().save(azimuth.folder / "model").tokenizer
    fits = " ".join(["a"] * (MOST_TOKENS - 2))
    texts = ["where is my card", fits, f"{fits} a", "где моя карта сейчас", "спасибо", "is my card карта"]
    assert [tokenizer.tokenize(text).count("[UNK]") for text in texts] == [0, 0, 0, 4, 1, 1]
    save(azimuth, data=[{"text": text} for text in texts])
    found = of_kind(azimuth.report(DATA, "--model model"), "abnormal_inputs")
    assert {one["cause"]: one["rows"] for one in found} == {"truncated": [2], "unknown_tokens": [3, 4]}


def change_labels(dice, rows):
    for row in rows[::3]:
        row["label"] = "refund"
    return "labels", where(rows, lambda row: row["label"] == "refund")


def change_length(dice, rows):
    for row in rows[::4]:
        row["text"] = " ".join(dice.sample(row["text"].split() * 2, 16))
    return "length", list(range(0, len(rows), 4))


def change_vocabulary(dice, rows):
    for row in rows[::5]:
        row["text"] = f"crypto {dice.text(7)}"
    return "vocabulary", list(range(0, len(rows), 5))


@pytest.mark.parametrize("change", [change_labels, change_length, change_vocabulary])
def test_drift_between_the_splits_needs_no_model(azimuth, dice, change):
    train, rows = dice.rows(600), dice.rows(500)
    aspect, changed = change(dice, rows)
    fields = ["text", "label"] if aspect == "labels" else ["text"]
    save(azimuth, data=only(rows, *fields), train=only(train, *fields))
    found = the(azimuth.report(BOTH_SPLITS), "drift")
    assert (found["between"], found["aspects"], found["rows"]) == ("splits", [aspect], changed)
    assert f"{len(changed) / len(rows):.1%} of evaluation" in found["title"]


def test_drift_in_the_predictions_needs_no_labels(azimuth, dice):
    train, rows = (only(dice.answered(dice.rows(500)), "text", "prediction") for _ in range(2))
    for row in rows[::3]:
        row["prediction"] = "other"
    save(azimuth, data=rows, train=train)
    found = the(azimuth.report(BOTH_SPLITS), "drift")
    assert (found["aspects"], found["rows"]) == (["predictions"], where(rows, lambda row: row["prediction"] == "other"))


def test_errors_that_grow_over_time(azimuth, dice):
    days = [f"2024-{month:02}-{day:02}" for month in range(1, 13) for day in range(1, 26)] * 2
    dice.shuffle(days)
    later = [at for at, day in enumerate(days) if day >= "2024-07-01"]
    rows = [row | {"sent": day} for row, day in zip(dice.rows(600), days, strict=True)]
    rows = dice.answered(rows, lambda at: 0.3 if at in later else 0.05)
    save(azimuth, data=rows)
    found = the(azimuth.report(DATA), "drift")
    assert (found["between"], found["column"], found["aspects"], found["rows"]) == ("time", "sent", ["errors"], later)
    assert f"{1 - accuracy([rows[at] for at in later]):.1%} of later rows" in found["title"]


@pytest.mark.parametrize(("column", "count"), [("created_at", 1), ("candidate_id", 0)])
def test_a_number_is_a_time_only_if_its_column_says_so(azimuth, dice, column, count):
    rows = sorted(dice.rows(200), key=lambda row: row["label"])
    save(azimuth, data=[row | {column: 1_700_000_000 + at} for at, row in enumerate(rows)])
    assert len(of_kind(azimuth.report(DATA), "drift")) == count


# Two pipelines


@pytest.mark.parametrize("differs_elsewhere", [True, False])
def test_a_slice_that_got_worse(azimuth, dice, differs_elsewhere):
    rows = dice.rows(1200)
    _, inside = plant_word(dice, rows)
    old, new = dice.answered(rows), dice.answered(rows, lambda at: 0.8 if at in inside else 0.1)
    if not differs_elsewhere:
        new = [new[at] if at in inside else old[at] for at in range(len(rows))]
    save(azimuth, data=rows, old=only(old, "prediction"), new=only(new, "prediction"))

    report = azimuth.report(TWO_PIPELINES)
    shifts = [is_wrong(after) - is_wrong(before) for before, after in zip(old, new, strict=True)]
    found = the(report, "regression")
    assert (found["pipeline"], found["baseline"], sorted(found["rows"])) == ("new", "old", list(inside))
    assert f"{shifts[::9].count(1)} broken, {shifts[::9].count(-1)} fixed" in found["title"]
    [compared], broken, fixed = report["comparisons"], shifts.count(1), shifts.count(-1)
    assert (compared["broken"], compared["fixed"]) == (broken, fixed)
    assert compared["p_value"] == approx(binomtest(fixed, fixed + broken).pvalue, rel=1e-6, abs=0)
    assert compared["differences"]["accuracy"]["value"] == approx(accuracy(new) - accuracy(old))


def test_equal_pipelines_have_no_slice_that_got_worse(azimuth, dice):
    """Neither rows that are hard for both, nor columns that hold the first one's answers."""
    rows = dice.rows(1200)
    _, hard = plant_word(dice, rows)
    old, new = (dice.answered(rows, lambda at: 0.5 if at in hard else 0.1) for _ in range(2))
    rows = [row | {"was": it["prediction"], "was_bad": is_wrong(it)} for row, it in zip(rows, old, strict=True)]
    save(azimuth, data=rows, old=only(old, "prediction"), new=only(new, "prediction"))
    assert of_kind(azimuth.report(TWO_PIPELINES), "regression") == []


# Confidence and robustness


@pytest.mark.parametrize(("sharpness", "word"), [(3, "overconfident"), (0.4, "underconfident")])
def test_miscalibration_and_its_cure(azimuth, sharpness, word):
    rows, logits = scored(1500, sharpness)
    save(azimuth, data=rows)
    report, labels = azimuth.report(DATA), label_numbers(rows)
    confidence, is_right = softmax(logits, axis=1).max(axis=1), logits.argmax(axis=1) == labels
    bins = np.minimum((confidence * 20).astype(int), 19)
    gaps = np.abs(np.bincount(bins, weights=confidence - is_right))

    found = the(report, "miscalibration")
    assert all(part in found["title"] for part in [word, f"{confidence.mean():.1%}", f"{is_right.mean():.1%}"])
    assert sorted(found["rows"]) == np.flatnonzero(bins == gaps.argmax()).tolist()
    assert found["ece"]["value"] == approx(gaps.sum() / len(rows), abs=1e-6)
    calibration, temperature = report["pipelines"][0]["splits"]["eval"]["calibration"], best_temperature(logits, labels)
    assert calibration["temperature"] == approx(temperature, rel=1e-4)
    assert f"{temperature:.2f}" in found["advice"]
    # No temperature does better on all rows than the fitted one, so a loss on held-out rows is a little higher.
    least_loss = -log_softmax(logits / temperature, axis=1)[np.arange(len(rows)), labels].mean()
    assert least_loss + 1e-5 < calibration["held_out"]["nll"]["value"] < least_loss + 0.01
    of_labels = np.sort(softmax(logits, axis=1)[np.arange(len(rows)), labels])
    assert calibration["conformal"]["least_probability"] == approx(of_labels[(len(rows) + 1) // 10 - 1], rel=1e-5)


@pytest.mark.parametrize("count", [1, 30])
def test_a_few_right_answers_do_not_show_miscalibration(azimuth, dice, count):
    rows = dice.rows(count)
    for row in rows:
        row["probabilities"] = {name: 0.97 if name == row["label"] else 0.01 for name in CLASSES}
    save(azimuth, data=rows)
    assert titles(azimuth.report(DATA)) == []


def test_fragility_under_a_built_in_test_and_the_users_own(azimuth, dice):
    rows = [{"text": dice.text(), "label": "calm"} for _ in range(60)]
    for row in rows[::3]:
        row |= {"text": f"{row['text']} ?", "label": "upset"}
    save(azimuth, data=rows)
    model = azimuth.write("model.py", "def predict(texts):\n    return [float('?' in text) for text in texts]\n")
    edits = [
        {"name": "No question", "pattern": "\\?", "replacement": ""},
        {"name": "Harmless", "pattern": "^", "replacement": "so "},
    ]
    azimuth.write("config.json", {"dataset": "data.jsonl", "model": model.name, "robustness": {"edits": edits}})
    report = azimuth.report("config.json --skip similarity,syntax --python", Path(sys.executable))

    own = the(report, "fragility", test="No question")
    assert (own["rows"], own["failure_rate"]["value"]) == (list(range(0, 60, 3)), 1)
    [built_in] = [finding for finding in of_kind(report, "fragility") if finding != own]
    # A question mark is added to the calm rows, and taken from the others.
    assert (built_in["test"], built_in["rows"]) == ("Question Mark", list(range(60)))
