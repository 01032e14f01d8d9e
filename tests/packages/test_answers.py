"""Each form of reply is read rightly or refused. Scores come sorted, so that reading them by position would show."""

import math

import numpy as np
import pytest

from tests.support.endpoints import MANY, ONE, endpoint, rows_at
from tests.support.python_projects import probabilities

# Each row's probability of "yes".
YES = [0.8, 0.3, 0.1, 0.6, 0.95, 0.45, 0.7]


def ranked(yes):
    return sorted([("yes", yes), ("no", 1 - yes)], key=lambda pair: -pair[1])


def names(yes):
    return [name for name, _ in ranked(yes)]


def scores(yes):
    return [score for _, score in ranked(yes)]


def logits(yes):
    return [3 + math.log(1 - yes), 3 + math.log(yes)]


def labelled(yes):
    return [{"label": name, "score": score} for name, score in ranked(yes)]


def each(form, many):
    return [form(yes) for yes in many]


def ask(azimuth, run, template, form, option):
    def answer(request):
        many = [YES[int(text.split()[1])] for text in request.texts]
        return form(many if template == MANY else many[0])

    with endpoint(answer) as served:
        return run(rows_at(azimuth, served, len(YES)), template, option and f"--model-option {option}")


READ = {
    "list": (ONE, lambda p: [1 - p, p], ""),
    "lone": (ONE, lambda p: {"probability": p}, ""),
    "mapping": (ONE, lambda p: {"result": dict(ranked(p))}, ""),
    "pairs": (ONE, ranked, ""),
    "labelled": (ONE, lambda p: [labelled(p)], ""),
    "best": (ONE, lambda p: labelled(p)[0], ""),
    "best by number": (ONE, lambda p: [str(int(p > 0.5)), scores(p)[0]], ""),
    "best under any key": (ONE, lambda p: {"verdict": names(p)[0], "score": scores(p)[0]}, ""),
    "best in a list": (ONE, lambda p: {"label": names(p)[0], "scores": scores(p)[:1]}, ""),
    "names beside": (ONE, lambda p: {"label": names(p), "probability": scores(p)}, ""),
    "names under any key": (ONE, lambda p: {"topics": names(p), "scores": scores(p)}, ""),
    "names in a batch of one": (ONE, lambda p: {"labels": [names(p)], "scores": [scores(p)]}, ""),
    "path past names": (ONE, lambda p: {"labels": names(p), "p": scores(p)}, "answer=p"),
    "path past labels": (ONE, labelled, "answer=[*].score"),
    "path to the second": (ONE, lambda p: {"label": names(p)[0], "score": p}, "answer=score"),
    "logits by key": (ONE, lambda p: {"logits": logits(p)}, ""),
    "logits by option": (ONE, logits, "scores=logits"),
    "logits and probabilities": (ONE, lambda p: {"probabilities": [1 - p, p], "logits": logits(p)}, "scores=logits"),
    "shared names": (MANY, lambda ps: {"labels": ["yes", "no"], "scores": [[p, 1 - p] for p in ps]}, ""),
    "outer names": (MANY, lambda ps: {"classes": ["yes", "no"], "data": [{"probs": [p, 1 - p]} for p in ps]}, ""),
    "own names": (MANY, lambda ps: {"labels": each(names, ps), "scores": each(scores, ps)}, ""),
    "path past own names": (MANY, lambda ps: {"labels": each(names, ps), "p": each(scores, ps)}, "answer=p"),
    "decisions": (MANY, lambda ps: {"labels": [names(p)[0] for p in ps], "scores": [[1 - p, p] for p in ps]}, ""),
    "columns": (MANY, lambda ps: {"labels": [names(p)[0] for p in ps], "scores": [scores(p)[0] for p in ps]}, ""),
    "matrix of logits": (MANY, lambda ps: {"logits": each(logits, ps)}, ""),
    "path into rows": (MANY, lambda ps: {"out": [{"y": [1 - p, p]} for p in ps]}, "answer=$.out[*].y"),
    "no list for one": (MANY, lambda ps: each(labelled, ps) if len(ps) > 1 else labelled(ps[0]), ""),
}
REFUSED = {
    "logits": (ONE, logits, "", "scores=logits"),
    "percent": (ONE, lambda p: [100 - 100 * p, 100 * p], "", "outside 0 to 1"),
    "not a number": (ONE, lambda p: [math.nan, p], "", "not finite"),
    "not JSON": (ONE, lambda p: b"<html>Sign in</html>", "", "not JSON: <html>Sign in"),
    "unknown": (ONE, lambda p: {"ok": True, "y": [1 - p, p]}, "", 'answer=PATH, starting with one of "ok", "y"'),
    "wrong path": (ONE, lambda p: {"y": {"p": [1 - p, p]}}, "answer=y.q", 'go on with one of "p"'),
    "class and score": (ONE, lambda p: [int(p > 0.5), scores(p)[0]], "", "a class with its score"),
    "the other's score": (ONE, lambda p: {"label": names(p)[0], "score": p}, "", "may be the other's"),
    "whose score": (ONE, lambda p: {"is_spam": p > 0.5, "score": scores(p)[0]}, "", "which class"),
    "whose confidence": (ONE, lambda p: {"y": int(p > 0.5), "confidence": scores(p)[0]}, "", "which class"),
    "changing form": (ONE, lambda p: [1 - p, p] if p > 0.5 else "no", "", "the same form"),
    "no answer": (MANY, lambda ps: [[1 - p, p] if p != 0.1 else None for p in ps], "", "row 2"),
}


@pytest.mark.parametrize("name", READ)
def test_a_form_is_read(azimuth, name):
    rows = ask(azimuth, azimuth.predict, *READ[name])
    np.testing.assert_allclose(probabilities(rows), [[1 - yes, yes] for yes in YES], atol=1e-6)
    assert [row["prediction"] for row in rows] == [names(yes)[0] for yes in YES]


@pytest.mark.parametrize("name", REFUSED)
def test_a_form_that_could_be_misread_is_refused_with_its_fix(azimuth, name):
    *case, expected = REFUSED[name]
    assert expected in ask(azimuth, lambda *flags: azimuth.refusal("predict", *flags), *case)
