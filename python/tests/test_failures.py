"""What the user is told when their code goes wrong."""

from __future__ import annotations

import pytest

from bridge import Worker, custom_object, object_source


def test_a_failure_of_the_batch_blames_no_row(worker: Worker) -> None:
    worker.load_code("""
        def predict(texts):
            if len(texts) > 2:
                raise MemoryError
            return texts
    """)
    error = worker.predict_error(list("abcdefgh"))
    assert (error["cause"], error["index"]) == ("MemoryError", None)


def test_a_model_that_empties_its_input_is_still_traced(worker: Worker) -> None:
    worker.load_code("def predict(texts): return [1 / int(texts.pop(0)) for _ in range(len(texts))]")
    assert worker.predict_error(["1", "2", "0", "4"])["index"] == 2


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("raise SystemExit(3)", "the Python code called exit(3)"),
        ("raise KeyboardInterrupt", "KeyboardInterrupt"),
        ("raise ValueError('bad \\ud800')", "ValueError: bad ?"),
    ],
)
def test_any_exception_is_a_reply(worker: Worker, statement: str, cause: str) -> None:
    worker.load_code(f"def predict(texts): {statement}")
    assert worker.predict_error(["a"])["cause"] == cause


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("[[0.5, 0.5]]", "has 1 row for 2 texts"),
        ("[[0.5, 0.5], [1.0]]", "has rows of 1 and 2 numbers"),
        ("[[[0.5, 0.5]] for _ in texts]", "three or more dimensions"),
        ("[[0.5, 'x'] for _ in texts]", "holds 'x' in place of a number"),
        ("None", "is None, not a list"),
        ("'ab'", "is 'ab', not a list"),
        ("[None for _ in texts]", "answered None"),
        ("[{'answer': 'yes'} for _ in texts]", "answered {'answer': 'yes'}"),
        ("[[1.0] * (2 if 'a' in texts else 3) for _ in texts]", "2 columns of probabilities and another with 3"),
        ("[{'label': 'x', 'score': float('nan')} for _ in texts]", "a score is NaN"),
        ("[[{'type': 'LOC', 'start': 0}] for _ in texts]", "no whole number as its end"),
        ("{'model_output': {'probs': [[1.0, 0.0]] * 2}}", "has no postprocessor_output"),
    ],
)
def test_a_wrong_shape_is_named(worker: Worker, answer: str, cause: str) -> None:
    worker.load_code(f"def predict(texts): return {answer}", batch_size=2)
    error = worker.predict_error(list("abcd"))
    assert cause in error["cause"]
    assert error["traceback"] is None


def test_a_missing_module_names_the_interpreter(worker: Worker) -> None:
    worker.write("mine.py", "import absent_library.part")
    error = worker.load_error(object_source(custom_object("mine.load")))
    assert "absent_library" in error["cause"]
    assert worker.hello["executable"] in error["fix"] and "--python" in error["fix"]
    assert "--allow-install" not in error["fix"]
    assert "mine.py" in error["traceback"] and "importlib" not in error["traceback"]


def test_a_syntax_error_shows_its_line(worker: Worker) -> None:
    error = worker.load_error({"kind": "file", "path": str(worker.write("broken.py", "x = 1\ndef predict(:"))})
    assert 'broken.py", line 2' in error["traceback"]


@pytest.mark.parametrize(
    ("class_name", "words"),
    [
        ("mine.lod", "did you mean 'load'"),
        ("mine.predict", "is called once"),
        ("mine.load", "the model is 3"),
        ("mine", "not a dotted name"),
        ("loading_resources.my_loader", "your own loading_resources.py"),
    ],
)
def test_a_mistake_in_the_config_is_explained(worker: Worker, class_name: str, words: str) -> None:
    worker.write("mine.py", "def load(): return 3\ndef predict(texts): return texts")
    error = worker.load_error(object_source(custom_object(class_name)))
    assert words in error["cause"] + error["fix"]
