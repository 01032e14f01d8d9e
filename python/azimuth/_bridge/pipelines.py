"""Runs transformers pipelines. They are called rather than taken apart, so a subclass keeps its behaviour."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from azimuth._bridge.answers import Entities, Scores
from azimuth._bridge.entities import read_entities, split_tag
from azimuth._bridge.model import Batch, Model
from azimuth._bridge.values import field, read_matrix, read_rows
from azimuth._errors import Fault
from azimuth._tables import is_instance

# A tokenizer that knows no limit reports an enormous one.
_NO_LIMIT = 1_000_000
_WINDOW_OVERLAP = 128


class _Pipeline(Model):
    cuts_own_batches = True

    def __init__(self, pipeline: Any, batch_size: int) -> None:
        self.pipeline = pipeline
        self.tokenizer = pipeline.tokenizer
        self.batch_size = batch_size if self.tokenizer.pad_token is not None else 1
        self.max_tokens = _max_tokens(pipeline)
        names = pipeline.model.config.id2label
        self.classes = [str(names[index]) for index in sorted(names, key=int)]

    def _run(self, texts: list[str], **options: Any) -> list[Any]:
        def run(ordered: list[str]) -> list[Any]:
            answers = self.pipeline(ordered, batch_size=self.batch_size, num_workers=0, **options)
            return read_rows(answers, len(ordered), "the pipeline's answer")

        return by_length(texts, run)


class TextPipeline(_Pipeline):
    """A text-classification pipeline."""

    def __init__(self, pipeline: Any, batch_size: int) -> None:
        super().__init__(pipeline, batch_size)
        if len(set(self.classes)) < len(self.classes):
            raise Fault(f"the model's id2label repeats a name: {self.classes}", "give each class its own name")
        self.is_pytorch = is_instance(pipeline.model, "torch", "Module")

    def answer(self, batch: Batch) -> Scores:
        return self.to_scores(batch.texts, self.score(batch.texts))

    def score(self, texts: list[str]) -> list[list[float]]:
        """Every class's score, in the order of `id2label`."""
        answers = self._run(texts, top_k=None, truncation=True, max_length=self.max_tokens)
        return [self._in_class_order(answer) for answer in answers]

    def to_scores(self, texts: list[str], rows: list[list[float]]) -> Scores:
        """The rows with what is known about them."""
        matrix = read_matrix(rows, len(texts), "the pipeline's answer")
        return Scores(matrix, classes=self.classes, truncated=[self._is_too_long(text) for text in texts])

    def _in_class_order(self, answer: Any) -> list[float]:
        items = answer if isinstance(answer, list) else [answer]
        scores = {str(field(item, "label")): field(item, "score") for item in items}
        if scores.keys() != set(self.classes):
            cause = f"the pipeline scored {list(scores)}, but its model's classes are {self.classes}"
            raise Fault(cause, "return a score for each name in id2label, or wrap the pipeline in a function")
        return [scores[name] for name in self.classes]

    def _is_too_long(self, text: str) -> bool:
        # A token takes at least a byte, so most texts need not be tokenized a second time.
        if self.max_tokens is None or len(text.encode()) + 8 <= self.max_tokens:
            return False
        return len(self.tokenizer(text, truncation=True, max_length=self.max_tokens + 1).input_ids) > self.max_tokens


class TokenPipeline(_Pipeline):
    """A token-classification pipeline. Long texts are read in overlapping windows."""

    def __init__(self, pipeline: Any, batch_size: int) -> None:
        super().__init__(pipeline, batch_size)
        if not self.tokenizer.is_fast:
            raise Fault("the pipeline's tokenizer gives no character offsets", "load it with use_fast=True")
        self._options: dict[str, Any] = {}
        if getattr(pipeline, "_postprocess_params", {}).get("aggregation_strategy", "none") == "none":
            self._options["aggregation_strategy"] = "first"
        if self.max_tokens and "tokenizer_params" not in getattr(pipeline, "_preprocess_params", {}):
            # The pipeline takes its window from the tokenizer and nowhere else.
            self.tokenizer.model_max_length = self.max_tokens
            self._options["stride"] = min(_WINDOW_OVERLAP, self.max_tokens // 4)

    def answer(self, batch: Batch) -> Entities:
        types = list(dict.fromkeys(split_tag(tag)[1] for tag in self.classes if tag != "O"))
        return Entities([read_entities(row) for row in self._run(batch.texts, **self._options)], types)


def by_length(texts: list[str], run: Callable[[list[str]], Iterable[Any]]) -> list[Any]:
    """Runs texts of like length together, which saves padding, and returns the results in the order given."""
    order = sorted(range(len(texts)), key=lambda index: len(texts[index]))
    results = dict(zip(order, run([texts[index] for index in order])))
    return [results[index] for index in range(len(texts))]


def should_use_cuda(setting: str | bool) -> bool:
    """Resolves the config's `use_cuda`."""
    import torch

    available = bool(torch.cuda.is_available())
    if setting is True and not available:
        raise Fault("use_cuda is true, but PyTorch finds no GPU", 'set use_cuda to "auto" or false')
    return available and setting is not False


def open_checkpoint(checkpoint: str, revision: str | None, aggregation: str, use_cuda: str | bool) -> Any:
    """The pipeline for a checkpoint's own task. Code that comes with the checkpoint is never run."""
    import transformers

    try:
        config = transformers.AutoConfig.from_pretrained(checkpoint, revision=revision, trust_remote_code=False)
    except (OSError, ValueError) as error:
        fix = "check the folder or hub id; a checkpoint that brings its own code needs a loader that you write"
        raise Fault(f"transformers cannot read {checkpoint}: {error}", fix) from None
    heads = config.architectures or []
    device = 0 if should_use_cuda(use_cuda) else -1
    options = {"model": checkpoint, "revision": revision, "device": device, "trust_remote_code": False}
    if any(head.endswith("ForTokenClassification") for head in heads):
        return transformers.pipeline("token-classification", aggregation_strategy=aggregation, **options)
    if heads and not any(head.endswith("ForSequenceClassification") for head in heads):
        # transformers would add a head with random weights, and the analysis would describe noise.
        fix = "use a checkpoint that is fine-tuned for sequence or token classification"
        raise Fault(f"{checkpoint} is a {heads[0]}, which has no classification head", fix)
    return transformers.pipeline("text-classification", **options)


def _max_tokens(pipeline: Any) -> int | None:
    positions = getattr(pipeline.model.config, "max_position_embeddings", None)
    embeddings = getattr(getattr(pipeline.model, "base_model", None), "embeddings", None)
    padding_index = getattr(getattr(embeddings, "position_embeddings", None), "padding_idx", None)
    if positions and padding_index is not None:  # RoBERTa numbers its positions from after the padding index.
        positions -= padding_index + 1
    chosen = getattr(pipeline, "_preprocess_params", {}).get("max_length")
    limits = (chosen, pipeline.tokenizer.model_max_length, positions)
    return min((int(limit) for limit in limits if limit and 0 < limit < _NO_LIMIT), default=None)
