"""How entities are scored, postprocessed, filtered, exported, searched and checked."""

import io
import random
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit, logit
from statsmodels.stats.proportion import proportion_confint

from tests.support.planted import DATA, QUICK, save
from tests.support.program import notices, read_json, values
from tests.support.python_projects import with_python, write_code
from tests.support.samples import entity_metrics, to_entities, to_spans

SCORES = ["precision", "recall", "f1"]
SCHEMES = {"": "strict", "_exact": "exact", "_partial": "partial", "_type": "ent_type"}
NO_FINDINGS = f"{QUICK},findings"


def row(text, gold, predicted=(), **fields):
    """Each entity is its type and its text, and a predicted one may add a score."""

    def entity(kind, name, *score):
        start = text.index(name)
        return to_entities([(kind, start, start + len(name))])[0] | ({"score": score[0]} if score else {})

    sides = {"entities": gold, "predicted_entities": predicted}
    return {"text": text, **{side: [entity(*one) for one in spans] for side, spans in sides.items()}, **fields}


def named(name, is_found=True, kind="PER", **fields):
    return row(f"we met {name}", [(kind, name)], [(kind, name)] * is_found, **fields)


def f1_of(rows):
    sides = ([to_spans(one[side]) for one in rows] for side in ["entities", "predicted_entities"])
    return entity_metrics(*sides)["f1"]


def counts(scores):
    return {kind: cost["count"] for kind, cost in scores["error_kinds"].items()}


def findings(report, kind):
    return [finding for finding in report["findings"] if finding["kind"] == kind]


def assert_exact_spans(scores, per_type):
    assert scores["per_class"].keys() == per_type.keys()
    for name in SCORES:
        expected = {kind: reference[name] for kind, reference in per_type.items()}
        assert {kind: found[name]["value"] for kind, found in scores["per_class"].items()} == approx(expected)
        assert values(scores)[f"{name}_macro"] == approx(np.mean(list(expected.values())))


def assert_schemes(scores, nervaluate):
    expected = {name + suffix: nervaluate[scheme][name] for suffix, scheme in SCHEMES.items() for name in SCORES}
    assert {name: values(scores)[name] for name in expected} == approx(expected)
    strict, exact, by_type = (nervaluate[scheme] for scheme in ["strict", "exact", "ent_type"])
    wrong_boundary = by_type["correct"] - strict["correct"]
    assert counts(scores) == {
        "correct": strict["correct"],
        "wrong_type": exact["correct"] - strict["correct"],
        "wrong_boundary": wrong_boundary,
        "wrong_both": exact["incorrect"] - wrong_boundary,
        "missed": strict["missed"],
        "spurious": strict["spurious"],
    }


@pytest.mark.parametrize("aggregation", ["first", "simple"])
def test_wikigold_spans(azimuth, shared, aggregation):
    reference = read_json(shared / "reference/ner/wikigold_metrics.json")[aggregation]
    scores = azimuth.scores("--data", shared / f"reference/ner/wikigold_{aggregation}.jsonl", NO_FINDINGS)
    assert_schemes(scores, reference["nervaluate"])
    assert_exact_spans(scores, reference["exact_span"]["per_type"])


@pytest.mark.parametrize(("decoding", "mode"), [("conlleval", "seqeval_default"), ("strict", "seqeval_strict_iob2")])
def test_wikigold_tags(azimuth, shared, decoding, mode):
    reference = read_json(shared / "reference/ner/wikigold_metrics.json")["word_tags"][mode]
    reference = {kind: scores | {"f1": scores["f1-score"]} for kind, scores in reference.items()}
    tags = shared / "reference/ner/wikigold_tags.conll"
    scores = azimuth.scores("--data", tags, f"--tag-decoding {decoding}", NO_FINDINGS)
    assert [values(scores)[name] for name in SCORES] == approx([reference["micro avg"][name] for name in SCORES])
    assert_exact_spans(scores, {kind: found for kind, found in reference.items() if not kind.endswith(" avg")})


@pytest.mark.parametrize("submission", ["uh_ritual", "spinningbytes.txt"])
def test_wnut17(azimuth, shared, submission):
    reference = read_json(shared / "reference/ner/wnut17_submissions_metrics.json")[submission]
    data, found = shared / "data/wnut17/emerging.test.annotated", shared / "data/wnut17/submissions" / submission
    scores = azimuth.scores("--data", data, "--predictions", found, NO_FINDINGS)
    assert_schemes(scores, reference["nervaluate_word_spans"]["overall"])
    assert_exact_spans(scores, reference["exact_span"]["per_type"])


TEXT = "🎉 Zoë left 東京 Bank for e\u0301ire"
BANK = ("ORG", "東京 Bank")
# For each kind, how often it occurs, and its labelled and predicted entities.
KINDS = {
    "correct": (11, [BANK], [BANK]),
    "wrong_type": (2, [BANK], [("LOC", "東京 Bank")]),
    "wrong_boundary": (3, [BANK], [("ORG", "Bank for")]),
    "wrong_both": (5, [BANK], [("LOC", "東京")]),
    "missed": (7, [BANK], []),
    "spurious": (4, [], [("PER", "Zoë")]),
}


def of_every_kind(fixed=None):
    return [
        row(TEXT, gold, gold if kind == fixed else predicted)
        for kind, (count, gold, predicted) in KINDS.items()
        for _ in range(count)
    ]


def test_a_gain_is_the_rise_in_f1_when_that_kind_is_put_right(azimuth):
    save(azimuth, data=of_every_kind())
    scores = azimuth.scores(DATA)
    assert counts(scores) == {kind: count for kind, (count, *_) in KINDS.items()}
    gains = {kind: cost["f1_gain"]["value"] for kind, cost in scores["error_kinds"].items()}
    assert gains == approx({kind: f1_of(of_every_kind(kind)) - f1_of(of_every_kind()) for kind in KINDS})
    # 28 entities are labelled and 25 predicted.
    for suffix, earned in {"": 11, "_exact": 13, "_partial": 17, "_type": 14}.items():
        assert [values(scores)[name + suffix] for name in SCORES] == approx([earned / 25, earned / 28, earned / 26.5])


@pytest.mark.parametrize("order", [1, -1], ids=["piece first", "whole first"])
def test_an_exact_match_is_not_lost_to_a_piece_that_is_listed_before_it(azimuth, order):
    """The smallest case in which nervaluate depends on order: with the piece first, its strict F1 is 0."""
    save(azimuth, data=[row("New York", [("LOC", "New York")], [("LOC", "New"), ("LOC", "New York")][::order])])
    scores = azimuth.scores(DATA)
    assert +Counter(counts(scores)) == {"correct": 1, "spurious": 1}
    assert values(scores)["f1"] == approx(2 / 3)


def test_nested_and_overlapping_entities_count_once_in_any_order(azimuth):
    draw = random.Random(0)
    spans = [(kind, start, end) for kind in "AB" for start in range(6) for end in range(start + 1, 7)]
    sides = [[draw.sample(spans, draw.randrange(6)) for _ in range(2)] for _ in range(150)]

    def scores(arrange):
        rows = [[to_entities(arrange(side)) for side in pair] for pair in sides]
        save(
            azimuth, data=[{"text": "a東b🎉cé", "entities": gold, "predicted_entities": found} for gold, found in rows]
        )
        return azimuth.scores("--data data.jsonl", NO_FINDINGS)

    in_order, shuffled = scores(sorted), scores(lambda side: draw.sample(side, len(side)))

    assert shuffled == in_order
    found = counts(in_order)
    assert min(found.values()) > 0
    assert found["correct"] == sum(len(set(gold) & set(predicted)) for gold, predicted in sides)
    assert sum(found.values()) - found["spurious"] == sum(len(gold) for gold, _ in sides)
    assert sum(found.values()) - found["missed"] == sum(len(predicted) for _, predicted in sides)


# One predicted entity a row, and whether it is the labelled one.
CONFIDENCE = np.random.default_rng(0).uniform(0.3, 1, 200)
IS_RIGHT = np.random.default_rng(1).random(200) < CONFIDENCE**2
STEPS = "--temperature 2 --threshold 0.6"
COOLED = expit(logit(CONFIDENCE) / 2)


def save_scored(azimuth):
    answers = zip(np.where(IS_RIGHT, "Ana", "Oslo"), CONFIDENCE, strict=True)
    save(azimuth, data=[row("Ana left Oslo", [("PER", "Ana")], [("PER", *answer)]) for answer in answers])


def scores_keeping(is_kept):
    right = IS_RIGHT[is_kept].sum()
    return [right / is_kept.sum(), right / 200, 2 * right / (200 + is_kept.sum())]


@pytest.mark.parametrize(
    ("flags", "confidence", "least"), [("", CONFIDENCE, 0), (STEPS, COOLED, 0.6)], ids=["raw", "steps"]
)
def test_scores_and_calibration_error_after_the_steps(azimuth, flags, confidence, least):
    save_scored(azimuth)
    is_kept = confidence > least
    gaps = np.bincount((confidence[is_kept] * 20).astype(int), weights=(IS_RIGHT - confidence)[is_kept])

    report = azimuth.report(DATA, flags)

    found = values(report["pipelines"][0]["splits"]["eval"])
    assert [found[name] for name in SCORES] == approx(scores_keeping(is_kept))
    assert found["ece"] == approx(np.abs(gaps).sum() / is_kept.sum(), abs=1e-6)
    assert "postprocessing" not in notices(report, "unavailable")


def test_raw_and_final_entities_and_the_sweep(azimuth):
    save_scored(azimuth)
    with azimuth.serve(DATA, STEPS) as server:
        final, raw = (
            [entity["score"] for one in server.rows(pipeline_index=0, **stage) for entity in one["predictedEntities"]]
            for stage in [{}, {"without_postprocessing": "true"}]
        )
        metrics = server.get("/dataset_splits/eval/metrics", pipeline_index=0, without_postprocessing="true")
        page = re.sub(r"(<[^>]*>)+", " ", server.request("/calibration")[1].decode())

    assert final == approx(COOLED[COOLED > 0.6], abs=1e-6)
    assert raw == approx(CONFIDENCE, abs=1e-6)
    assert metrics["customMetrics"]["Recall"] == approx(IS_RIGHT.mean())
    # The sweep replaces the pipeline's threshold, and keeps its temperature.
    for threshold in [0.0, 0.5, 0.6, 0.85]:
        line = re.search(rf" {threshold:.2f} (\d+) ([\d.]+)% ([\d.]+)% ([\d.]+)% ", page)
        expected = [(threshold < COOLED).sum(), *(100 * score for score in scores_keeping(threshold < COOLED))]
        assert list(map(float, line.groups())) == approx(expected, abs=0.051)


def test_a_threshold_on_entities_without_scores_is_reported(azimuth):
    save(azimuth, data=of_every_kind())
    report = azimuth.report(DATA, "--threshold 0.9")
    assert "no scores" in notices(report, "unavailable")
    assert values(report["pipelines"][0]["splits"]["eval"])["f1"] == approx(f1_of(of_every_kind()))


def test_a_few_entities_without_an_error_leave_the_calibration_error_open(azimuth):
    save(azimuth, data=[row("Ana", [("PER", "Ana")], [("PER", "Ana", 0.99)])] * 10)
    found = azimuth.scores(DATA)["metrics"]["ece"]
    least_accuracy = proportion_confint(10, 10, method="wilson")[0]
    assert found == approx({"value": 0.01, "low": 0, "high": 0.99 - least_accuracy}, abs=1e-5)


@pytest.mark.parametrize("marker", [None, "doc_id", "-DOCSTART-"])
def test_documents_are_resampled_whole(azimuth, marker):
    """Of 30 documents with 16 rows each, every other one fails throughout."""
    if marker == "-DOCSTART-":
        documents = ["-DOCSTART- O O\n\n" + f"Ana B-PER {tag}\n\n" * 16 for tag in ["B-PER", "O"] * 15]
        data = azimuth.write("data.conll", "".join(documents))
    else:
        save(azimuth, data=[named("Ana", at // 16 % 2, **{marker or "part": at // 16}) for at in range(480)])
        data = "data.jsonl"
    found = azimuth.scores("--data", data, NO_FINDINGS)["metrics"]["recall"]
    assert found["value"] == 0.5
    assert found["high"] - found["low"] == approx(2 * 1.96 * 0.5 / np.sqrt(30 if marker else 480), rel=0.15)


def test_two_documents_that_happen_to_agree_give_no_certainty(azimuth):
    save(azimuth, data=[named("Ana", at % 2 or at == 0, doc_id=at // 240) for at in range(480)])
    found = azimuth.scores("--data data.jsonl", NO_FINDINGS)["metrics"]["recall"]
    assert found["high"] - found["low"] == approx(2 * 1.96 * 0.5 / np.sqrt(480), rel=0.15)


MIXED = [
    row("🎉 Zoë left NATO", [("PER", "Zoë"), ("ORG", "NATO")], [("PER", "Zoë", 0.9)]),
    row("Bank of New York", [("ORG", "Bank of New York")], [("ORG", "Bank of New", 0.8)]),
    row("an iPhone in 東京", [("LOC", "東京")], [("ORG", "iPhone", 0.7), ("PER", "東京", 0.6)]),
    row("nothing here", []),
    row("ask nato staff", [("ORG", "nato")], [("PER", "nato staff", 0.5)]),
]


def test_filters_hold_for_one_entity(azimuth):
    save(azimuth, data=MIXED, train=[{key: row("Nato", [("ORG", "Nato")])[key] for key in ["text", "entities"]}])
    cases = [
        *(({"entity_error": kind}, [at]) for kind, at in zip(KINDS, [0, 2, 1, 4, 0, 2], strict=True)),
        ({"entity_error": ["wrong_type", "wrong_both"]}, [2, 4]),
        ({"entity_error": "missed", "label": "ORG"}, [0]),
        ({"entity_error": "missed", "label": "PER"}, []),
        *(({"entity_length": words}, rows) for words, rows in {1: [0, 2, 4], 2: [4], 3: [1], 4: [1]}.items()),
        ({"entity_length": 3, "label": "ORG"}, []),
        ({"entity_casing": "title"}, [0, 1]),
        *(({"entity_casing": name}, [at]) for name, at in {"upper": 0, "lower": 4, "mixed": 2, "none": 2}.items()),
        ({"entity_seen": "seen"}, [0, 4]),
        ({"entity_seen": "unseen", "label": "ORG"}, [1]),
        ({"entity_text": ["NATO", "東京"]}, [0, 2]),
        ({"entity_text": "Bank"}, []),
    ]
    with azimuth.serve(DATA, "--train train.jsonl") as server:
        assert [
            (query, [one["index"] for one in server.rows(pipeline_index=0, **query)]) for query, _ in cases
        ] == cases
        assert "missed" in server.refusal(400, "GET", "/dataset_splits/eval/utterances?pipeline_index=0&entity_error=x")
        assert "evaluation" in server.refusal(400, "GET", "/dataset_splits/train/utterances?entity_seen=seen")


def test_the_export_has_a_line_for_each_pair(azimuth):
    save(azimuth, data=MIXED)
    with azimuth.serve(DATA) as server:
        content = server.request("/export/dataset_splits/eval/entities?pipeline_index=0")[1]
    table = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)
    sides = [f"{side}_{part}" for side in ["gold", "predicted"] for part in ["text", "type", "start", "end"]]
    assert list(table.columns[1:]) == ["error_kind", *sides, "score"]
    assert [",".join(line) for line in table.to_numpy()] == [
        "0,correct,Zoë,PER,2,5,Zoë,PER,2,5,0.9",
        "0,missed,NATO,ORG,11,15,,,,,",
        "1,wrong_boundary,Bank of New York,ORG,0,16,Bank of New,ORG,0,11,0.8",
        "2,spurious,,,,,iPhone,ORG,3,9,0.7",
        "2,wrong_type,東京,LOC,13,15,東京,PER,13,15,0.6",
        "4,wrong_both,nato,ORG,4,8,nato staff,PER,4,14,0.5",
    ]


def summary_of(server, query):
    return re.sub(r"(<[^>]*>)+", " ", server.request(f"/explore?tab=predictions&{query}")[1].decode())


def test_a_type_is_not_scored_only_on_the_rows_that_it_picked(azimuth):
    invented, missed = row("we met Ana", [], [("PER", "Ana")]), named("Ana", is_found=False)
    save(azimuth, data=[named("Ana")] * 3 + [invented] + [missed] * 2)
    with azimuth.serve(DATA) as server:
        for query in ["", "label=PER", "prediction=PER"]:
            assert " 1 word 5 75.0% 60.0% " in summary_of(server, query), query


def test_lower_case_names_are_a_weak_slice(azimuth):
    draw = random.Random(0)
    names = [f"name{at}" if at % 4 == 0 else f"Name{at}" for at in range(400)]
    save(azimuth, data=[named(name, draw.random() > (0.6 if name.islower() else 0.1)) for name in names])
    (found,) = findings(azimuth.report(DATA), "weak_slice")
    assert found["conditions"] == [{"kind": "entity_casing", "value": "lower"}]
    assert sorted(found["rows"]) == list(range(0, 400, 4))


def test_one_name_that_is_lost_many_times_is_no_weak_slice(azimuth):
    save(azimuth, data=[named(f"Name{at}", at % 10 > 0) for at in range(300)] + [named("bo", is_found=False)] * 60)
    assert findings(azimuth.report(DATA), "weak_slice") == []


def test_a_name_with_a_stray_type_is_found(azimuth):
    uses = [("Oslo", "LOC")] * 6 + [("Oslo", "PER")] + [("Jordan", "LOC"), ("Jordan", "PER")] * 4
    save(azimuth, data=[named(name, kind=kind) for name, kind in uses])
    (found,) = findings(azimuth.report(DATA), "inconsistent_labels")
    assert (found["rows"], found["forms"]) == ([6], [{"text": "Oslo", "types": {"LOC": 6, "PER": 1}}])


def test_missing_annotations_are_found(azimuth):
    rows = [
        *[row("to Oslo", [("LOC", "Oslo")], [("LOC", "Oslo", 0.9)])] * 3,
        row("🎉 Oslo", [], [("LOC", "Oslo", 0.6)]),
        row("to Lyon", [], [("LOC", "Lyon", 0.995)]),
        row("to Monday", [], [("LOC", "Monday", 0.9)]),
        row("Bank Oslo", [("ORG", "Bank Oslo")], [("ORG", "Bank", 0.9), ("LOC", "Oslo", 0.999)]),
    ]
    save(azimuth, data=rows)
    (found,) = findings(azimuth.report(DATA), "missing_annotations")
    expected = [{"row": 3, "start": 2, "end": 6, "type": "LOC"}, {"row": 4, "start": 3, "end": 7, "type": "LOC"}]
    assert found["entities"] == expected


def test_a_type_that_is_never_labelled_is_no_missing_annotation(azimuth):
    save(azimuth, data=[row("Ana is Welsh", [("PER", "Ana")], [("PER", "Ana", 1), ("MISC", "Welsh", 1)])])
    assert findings(azimuth.report(DATA), "missing_annotations") == []


def save_splits(azimuth, found_unseen):
    """Of 50 names from the training split 45 are found, and of 40 new ones this many."""
    seen = [named(f"Old{at}", at < 45) for at in range(50)]
    unseen = [named(f"New{at}", at < found_unseen) for at in range(40)]
    train = [{"text": one["text"].upper(), "entities": one["entities"]} for one in seen]
    save(azimuth, data=seen + unseen, train=train)
    return f"{DATA} --train train.jsonl"


def test_memorisation_is_found_only_where_it_was_planted(azimuth):
    (found,) = findings(azimuth.report(save_splits(azimuth, 16)), "memorisation")
    assert [found["recall"][side]["value"] for side in ["seen", "unseen"]] == approx([0.9, 0.4])
    assert sorted(found["rows"]) == list(range(50, 90))
    assert findings(azimuth.report(save_splits(azimuth, 36)), "memorisation") == []


def test_longer_entities_than_in_training_are_drift(azimuth):
    train = [row(f"met Ana Bo {at}", [("PER", "Ana")]) for at in range(100)]
    longer = [row(f"met Ana Bo {at}", [("PER", "Ana Bo" if at % 2 else "Ana")]) for at in range(100)]
    save(azimuth, data=longer, train=[{key: one[key] for key in ["text", "entities"]} for one in train])
    drifts = findings(azimuth.report(DATA, "--train train.jsonl"), "drift")
    assert [found["aspects"] for found in drifts] == [["entity length"]]


@pytest.mark.parametrize(
    ("requirement", "exit_code", "says"),
    [
        ("recall[entity_seen=unseen]>=0.39", 0, "0.4000"),
        ("recall[entity_seen=unseen]>=0.41", 1, "on 40 entities"),
        ("recall.low[entity_seen=unseen]>=0.39", 1, f"{proportion_confint(16, 40, method='wilson')[0]:.4f}"),
        ("recall[entity_seen=seen&class=PER]>=0.89", 0, "0.9000"),
        ("precision[entity_seen=unseen]>=1", 0, "on 16 entities"),
        ("f1[entity_seen=unseen]>=0", 2, "precision or recall"),
        ("recall[entity_error=correct]>=0", 2, "precision or recall"),
        ("recall[entity_length=3]>=0", 2, "no rows"),
    ],
)
def test_a_requirement_on_some_entities(azimuth, requirement, exit_code, says):
    done = azimuth.run("check", save_splits(azimuth, 16), f"--require '{requirement}'", exit_code=exit_code)
    assert says in done.stdout


def test_a_requirement_cannot_pick_entities_by_their_score(azimuth):
    save(azimuth, data=MIXED)
    done = azimuth.run("check", DATA, "--require 'recall[entity_length=1&confidence_min=0.8]>=0'", exit_code=2)
    assert done.stdout.startswith("ERROR")


def test_saliency_is_that_of_the_chosen_entity(azimuth):
    code = """
        def entities(text):
            for kind, name, cue in [("PER", "Zoë", "Dr"), ("LOC", "Tōkyō", "near")]:
                if name in text:
                    place = {"start_offset": text.index(name), "end_offset": text.index(name) + len(name)}
                    yield {"type": kind, "mentions": [place], "score": 0.8 if cue in text else 0.6}
        def predict(texts):
            return [list(entities(text)) for text in texts]
    """
    write_code(azimuth, "code/model.py", code)
    text = "Dr Zoë lives near Tōkyō"
    save(azimuth, data=[{"text": text, "entities": row(text, [("PER", "Zoë")])["entities"]}])

    with with_python(azimuth).serve(DATA, "--model code/model.py") as server:
        pages = [server.request(f"/explore?row=0&entity={entity}")[1].decode() for entity in range(2)]

    # Without its name an entity loses all of its 0.8, and without its cue 0.2.
    for page, expected in zip(pages, [{"Dr": 20, "Zoë": 80}, {"near": 20, "Tōkyō": 80}], strict=True):
        shares = re.findall(r"data-tip=\"([\d.]+)% of this text[^>]*>([^<]+)", page)
        assert {word: float(share) for share, word in shares if float(share)} == expected
