"""Datasets from the user's functions and from the built-in loaders."""

from __future__ import annotations

from typing import Any

import pytest

from bridge import Worker, custom_object


def splits_of(worker: Worker, definition: dict[str, Any]) -> dict[str, dict[str, Any]]:
    splits = worker.call("load_dataset", object=definition)["splits"]
    return {
        name: {column["name"]: (column["values"], column["class_names"]) for column in split["columns"]}
        for name, split in splits.items()
    }


def evaluate(worker: Worker, expression: str) -> dict[str, Any]:
    worker.write("tables.py", "import datasets, numpy, pandas, polars, pyarrow\ndef load(code): return eval(code)")
    return custom_object("tables.load", code=expression)


def test_a_dataset_dict_keeps_class_names_and_skips_empty_splits(warm_worker: Worker) -> None:
    expression = """(lambda rows: datasets.DatasetDict(train=rows, validation=rows.select([]), test=rows.select([1])))(
        datasets.Dataset.from_dict({"label": [1, 0], "tags": [[0, 1], []]}, datasets.Features(
            label=datasets.ClassLabel(names=["yes", "no"]),
            tags=datasets.Sequence(datasets.ClassLabel(names=["O", "B-PER"])),
        )).with_format("numpy"))"""
    assert splits_of(warm_worker, evaluate(warm_worker, expression)) == {
        "train": {"label": ([1, 0], ["yes", "no"]), "tags": ([[0, 1], []], ["O", "B-PER"])},
        "eval": {"label": ([0], ["yes", "no"]), "tags": ([[]], ["O", "B-PER"])},
    }


@pytest.mark.parametrize(
    "expression",
    [
        "[{'text': 'a', 'size': 1.5}, {'text': 'b'}]",
        "{'text': ['a', 'b'], 'size': numpy.array([1.5, numpy.nan], 'float32')}",
        "pandas.DataFrame({'text': ['a', 'b'], 'size': pandas.array([1.5, None], 'Float64')}, index=[9, 3])",
        "{'test': polars.DataFrame({'text': ['a', 'b'], 'size': [1.5, None]})}",
        "{'validation': pyarrow.table({'text': ['a', 'b'], 'size': [1.5, None]}), 'test': [{'text': 'c'}]}",
    ],
)
def test_tables_of_any_library_become_json(warm_worker: Worker, expression: str) -> None:
    expected = {"eval": {"text": (["a", "b"], None), "size": ([1.5, None], None)}}
    assert splits_of(warm_worker, evaluate(warm_worker, expression)) == expected


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("{'dev': [{'text': 'a'}]}", "its splits are ['dev']"),
        ("{'text': ['a'], 'label': [0, 1]}", "differ in length"),
        ("['a']", "row 0 of the data is a str"),
        ("None", "not a table"),
    ],
)
def test_what_is_no_dataset_is_named(warm_worker: Worker, expression: str, cause: str) -> None:
    assert cause in warm_worker.attempt("load_dataset", object=evaluate(warm_worker, expression))["error"]["cause"]


def test_load_csv_gives_both_splits_the_same_sorted_classes(warm_worker: Worker) -> None:
    warm_worker.write("train.csv", 'utterance,label\n"a, b",yes\n,maybe\nNA,No\n')
    warm_worker.write("validation.csv", "utterance,label\nc,no\n")
    paths = {"train_path": "train.csv", "validation_path": "validation.csv"}
    assert splits_of(warm_worker, custom_object("azimuth_shr.loading_resources.load_csv", **paths)) == {
        "train": {"utterance": (["a, b", "NA"], None), "label": ([2, 0], ["No", "no", "yes"])},
        "eval": {"utterance": (["c"], None), "label": ([1], ["No", "no", "yes"])},
    }


def test_the_clinc_loader_runs_the_users_script(warm_worker: Worker) -> None:
    script = """
        import json, datasets
        class Intents(datasets.GeneratorBasedBuilder):
            def _info(self):
                label = datasets.ClassLabel(names=["pay", "balance"])
                return datasets.DatasetInfo(features=datasets.Features(utterance=datasets.Value("string"), label=label))
            def _split_generators(self, dl_manager):
                with open(self.config.data_files["full"][0]) as file:
                    data = json.load(file)
                return [datasets.SplitGenerator(name, {"pairs": data[name]}) for name in ("train", "test")]
            def _generate_examples(self, pairs):
                yield from enumerate({"utterance": text, "label": label} for text, label in pairs)
    """
    warm_worker.write("intents.py", script)
    warm_worker.write("full.json", '{"train": [["a", "pay"]], "test": [["b", "balance"]]}')
    arguments: dict[str, Any] = {"full_path": "full.json", "python_loader": "intents.py", "train": False}
    assert splits_of(warm_worker, custom_object("loading_resources.load_CLINC150_data", **arguments)) == {
        "eval": {"utterance": (["b"], None), "label": ([1], ["pay", "balance"])}
    }
