"""Behavioural tests on small projects, against verdicts worked out here from their definitions."""

import io

import numpy as np
import pandas as pd
import pytest
import spacy

from tests.support import checkpoints
from tests.support.checkpoints import TEXTS, Checkpoint
from tests.support.python_projects import with_python
from tests.support.small_projects import (
    EVAL,
    chance_of_yes,
    checkpoint_pipeline,
    exported_rows,
    random_texts,
    word_model_project,
    write_project,
)


def variants_of(server, row):
    return server.get(f"{EVAL}/utterances/{row}/perturbed_utterances", pipeline_index=0)


def edits(variants):
    return [(variant["name"], variant["perturbationType"], variant["perturbedUtterance"]) for variant in variants]


def test_behavioural_verdicts_and_their_summary(azimuth):
    settings = {
        "neutral_token": {"prefix_list": ["hi"], "suffix_list": ["pls"], "threshold": 0.1},
        "punctuation": {"threshold": 0.05},
    }
    # No word has four letters, so there are no typos. Each variant is listed with the tokens that have a weight.
    rows = {
        ("it is not ok", "not"): [
            ("Neutral Token", "PreInsertion", "hi it is not ok", "hi not"),
            ("Neutral Token", "PostInsertion", "it is not ok pls", "not"),
            ("Question Mark", "PostInsertion", "it is not ok?", "not ?"),
            ("Ending Period", "PostInsertion", "it is not ok.", "not"),
            ("Inner Comma", "Insertion", "it is, not ok", "not ,"),
            ("Inner Period", "Insertion", "it is. not ok", "not"),
            ("Contractions", "Contraction", "it's not ok", "not"),
        ],
        ("so, I can't!", ", !"): [
            ("Neutral Token", "PreInsertion", "hi so, I can't!", "hi , !"),
            ("Neutral Token", "PostInsertion", "so, I can't! pls", ", !"),
            ("Question Mark", "Replacement", "so, I can't?", ", ?"),
            ("Ending Period", "Replacement", "so, I can't.", ","),
            ("Inner Comma", "Deletion", "so I can't!", "!"),
            ("Inner Period", "Insertion", "so, I. can't!", ", !"),
            ("Contractions", "Expansion", "so, I cannot!", ", !"),
        ],
    }
    expected = []
    for row, ((_, weighted), variants) in enumerate(rows.items()):
        before = chance_of_yes(weighted.split())
        for name, kind, text, weighted_after in variants:
            after = chance_of_yes(weighted_after.split())
            delta = round(abs(after - before), 4) if (after > 0.5) == (before > 0.5) else np.nan
            allowed = {"Neutral Token": 0.1, "Contractions": 1}.get(name, 0.05)
            reason = "NA" if delta <= allowed else "Confidence too far from original."
            expected.append(
                {"row": row, "name": name, "perturbationType": kind, "perturbedUtterance": text}
                | {"prediction": "yes" if after > 0.5 else "no", "confidence": max(after, 1 - after)}
                | {"confidenceDelta": delta, "failed": not delta <= allowed}
                | {"failureReason": "Different predicted class." if np.isnan(delta) else reason}
            )
    expected = pd.DataFrame(expected)
    assert expected["failureReason"].nunique() == 3
    config = word_model_project(azimuth, [text for text, _ in rows], behavioral_testing=settings)

    with with_python(azimuth).serve(config, "--skip syntax") as server:
        found = pd.DataFrame([{"row": row} | variant for row in range(2) for variant in variants_of(server, row)])
        summary = server.get("/perturbation_testing_summary", pipeline_index=0)
        exported = pd.DataFrame(server.get(f"/export{EVAL}/perturbed_utterances", pipeline_index=0))
        _, summary_file = server.request("/export/perturbation_testing_summary?pipeline_index=0")
        tags = [sorted(row["behavioralTesting"]) for row in server.rows(pipeline_index=0)]

    pd.testing.assert_frame_equal(found[expected.columns], expected, atol=1e-5)
    assert tags == [["failed_punctuation"], ["failed_fuzzy_matching", "failed_punctuation"]]
    assert summary["failureRates"] == {"train": 0, "eval": pytest.approx(expected["failed"].mean())}
    groups = expected.groupby(["name", "perturbationType"]).agg(
        evalCount=("failed", "size"),
        evalFailedCount=("failed", "sum"),
        evalFailureRate=("failed", "mean"),
        evalConfidenceDelta=("confidenceDelta", "mean"),
    )
    tests = pd.DataFrame(summary["allTestsSummary"])
    by_test = tests.set_index(groups.index.names).sort_index()
    pd.testing.assert_frame_equal(by_test[groups.columns], groups, atol=1e-5)
    assert list(pd.read_csv(io.BytesIO(summary_file))["eval_failed_count"]) == list(tests["evalFailedCount"])
    assert list(exported["failure_reason"]) == list(expected["failureReason"])
    assert list(exported["original_prediction"]) == ["no"] * 7 + ["yes"] * 7


def test_french_behavioural_tests(azimuth):
    # "it is" would be contracted if the English rules ran (D12).
    text, short = "Où est passé l'été, à 3.50 € ?", "it is a pub"
    config = word_model_project(azimuth, [text, short], language="fr", behavioral_testing={})

    with with_python(azimuth).serve(config, "--skip syntax") as server:
        words = server.get("/config")["behavioral_testing"]["neutral_token"]
        found, of_short = edits(variants_of(server, 0)), edits(variants_of(server, 1))
        counts = [row["word_count"] for row in exported_rows(server)]

    assert "merci" in " ".join(words["suffix_list"])
    assert found[:-3] == [
        *(("Neutral Token", "PreInsertion", f"{word} {text}") for word in words["prefix_list"]),
        *(("Neutral Token", "PostInsertion", f"{text} {word}") for word in words["suffix_list"]),
        ("Question Mark", "Deletion", "Où est passé l'été, à 3.50 € "),
        ("Ending Period", "Replacement", "Où est passé l'été, à 3.50 €."),
        ("Inner Comma", "Deletion", "Où est passé l'été à 3.50 € ?"),
        ("Inner Period", "Insertion", "Où est passé l'été,. à 3.50 € ?"),
    ]
    # Only "passé" is long enough to be mistyped.
    assert [edit[:2] for edit in found[-3:]] == [("Typos", kind) for kind in ["Replacement", "Swap", "Deletion"]]
    replaced, swapped, shortened = (
        edit[2].removeprefix("Où est ").removesuffix(" l'été, à 3.50 € ?") for edit in found[-3:]
    )
    assert sum(new != old for new, old in zip(replaced, "passé", strict=True)) == 1
    assert swapped in {"apssé", "psasé", "pasés"}
    assert shortened in {"assé", "pssé", "pasé", "pass"}
    assert {name for name, _, _ in of_short} == {name for name, _, _ in found} - {"Typos"}
    assert counts == [str(sum(not token.is_punct for token in spacy.blank("fr")(row.lower()))) for row in (text, short)]


def test_behavioural_results_depend_on_the_text_alone(azimuth):
    Checkpoint().save(azimuth.folder / "model")
    texts = [*TEXTS, *random_texts(40)]

    def results(store, texts, batch_size=32, threads=2, seed=300):
        config = write_project(
            azimuth,
            {"eval": (texts, ["high"] * len(texts))},
            classes=checkpoints.CLASSES,
            pipelines=[checkpoint_pipeline()],
            behavioral_testing={"seed": seed, "typo": {"nb_typos_per_utterance": 2}},
            batch_size=batch_size,
            # With one store, later runs would only read the first one's answers.
            artifact_path=store,
        )
        with azimuth.with_variables(RAYON_NUM_THREADS=str(threads)).serve(config) as server:
            variants = pd.DataFrame(server.get(f"/export{EVAL}/perturbed_utterances", pipeline_index=0))
        return variants.sort_values("original_utterance", kind="stable", ignore_index=True)

    first = results("first", texts)

    assert 0 < first["failed"].mean() < 1
    for store, changes in {
        "batch_size": {"texts": texts, "batch_size": 1},
        "row_order": {"texts": texts[::-1]},
        "one_thread": {"texts": texts, "threads": 1},
        "five_threads": {"texts": texts, "threads": 5},
    }.items():
        pd.testing.assert_frame_equal(results(store, **changes), first, check_exact=True, obj=store)
    is_changed = results("seed", texts, seed=301)["perturbed_utterance"] != first["perturbed_utterance"]
    assert set(first["name"][is_changed]) == {"Typos"}
