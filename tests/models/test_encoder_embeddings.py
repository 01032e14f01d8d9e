"""Folders in the layout of sentence-transformers, against the same modules in plain torch."""

import json

import pytest
import safetensors.torch
import torch

from tests.support.checkpoints import BERT_FAMILY, MOST_TOKENS, TEXTS, Checkpoint
from tests.support.networks import Refused, assert_within, difference, f32_backends, run

SENTENCES = [*TEXTS, "", "  Spaces AROUND it \n", " ".join(TEXTS * 2)]
# In the order that sentence-transformers joins them, whatever their order in the file.
POOLS = {
    "cls_token": lambda states: states[0],
    "max_tokens": lambda states: states.amax(0),
    "mean_tokens": lambda states: states.mean(0),
    "mean_sqrt_len_tokens": lambda states: states.sum(0) / len(states) ** 0.5,
    "lasttoken": lambda states: states[-1],
}


class SentenceEncoder:
    """Each method adds a module both to the folder and to the computation in torch."""

    def __init__(self, folder, family="bert"):
        checkpoint = Checkpoint(family)
        checkpoint.model = checkpoint.model.base_model
        checkpoint.save(folder)
        self.folder, self.model, self.tokenizer = folder, checkpoint.model, checkpoint.tokenizer
        self.width, self.most_tokens, self.lowercases = self.model.config.hidden_size, MOST_TOKENS, False
        self.modules = [{"idx": 0, "name": "0", "path": "", "type": "sentence_transformers.models.Transformer"}]
        self.steps = []

    def add(self, kind, step, config=None):
        index = len(self.modules)
        folder = self.folder / f"{index}_{kind}"
        self.modules.append(
            {"idx": index, "name": str(index), "path": folder.name, "type": f"sentence_transformers.models.{kind}"}
        )
        (self.folder / "modules.json").write_text(json.dumps(self.modules))
        self.steps.append(step)
        # A module without settings has no folder on the hub.
        if config is not None:
            folder.mkdir()
            (folder / "config.json").write_text(json.dumps(config, sort_keys=True))
        return folder

    def read(self, max_seq_length=MOST_TOKENS, do_lower_case=False):
        self.most_tokens, self.lowercases = max_seq_length, do_lower_case
        settings = {"max_seq_length": max_seq_length, "do_lower_case": do_lower_case}
        (self.folder / "sentence_bert_config.json").write_text(json.dumps(settings))
        return self

    def pool(self, *modes):
        config = {f"pooling_mode_{mode}": mode in modes for mode in [*POOLS, "weightedmean_tokens"]}
        pools = [pool for mode, pool in POOLS.items() if mode in modes]
        config["word_embedding_dimension"] = self.width
        self.add("Pooling", lambda states: torch.cat([pool(states) for pool in pools]), config)
        self.width *= len(modes)
        return self

    def dense(self, outputs, activation, bias=True, file="model.safetensors"):
        linear = torch.nn.Linear(self.width, outputs, bias)
        config = {"in_features": self.width, "out_features": outputs, "bias": bias}
        config["activation_function"] = f"{activation.__module__}.{activation.__name__}"
        folder = self.add("Dense", torch.nn.Sequential(linear, activation()), config)
        save = torch.save if file.endswith(".bin") else safetensors.torch.save_file
        save(linear.state_dict(prefix="linear."), folder / file)
        self.width = outputs
        return self

    def normalise(self):
        self.add("Normalize", lambda vector: torch.nn.functional.normalize(vector, dim=0))
        return self

    @torch.no_grad()
    def embed(self, text):
        text = text.strip().lower() if self.lowercases else text.strip()
        encoded = self.tokenizer(text, truncation=True, max_length=self.most_tokens, return_tensors="pt")
        values = self.model(**encoded).last_hidden_state[0]
        for step in self.steps or [POOLS["mean_tokens"]]:
            values = step(values)
        return values.numpy()

    def assert_matched(self, texts=SENTENCES):
        expected = [self.embed(text) for text in texts]
        found = {backend: run("embed", self.folder, texts, backend) for backend in f32_backends()}
        assert_within(3e-5, {backend: difference(rows, expected) for backend, rows in found.items()})


@pytest.mark.parametrize("family", [*BERT_FAMILY, "deberta-v2", "modernbert"])
def test_a_bare_encoder_is_pooled_by_its_mean(tmp_path, family):
    SentenceEncoder(tmp_path, family).assert_matched()


@pytest.mark.parametrize(
    "modes",
    [[mode] for mode in POOLS] + [["cls_token", "mean_tokens"], ["max_tokens", "mean_tokens"], list(POOLS)],
    ids="+".join,
)
def test_pooling(tmp_path, modes):
    SentenceEncoder(tmp_path).pool(*modes).assert_matched()


@pytest.mark.parametrize("activation", [torch.nn.Tanh, torch.nn.Identity, torch.nn.ReLU, torch.nn.GELU])
def test_dense_then_normalise(tmp_path, activation):
    SentenceEncoder(tmp_path).pool("cls_token", "max_tokens").dense(21, activation).normalise().assert_matched()


def test_modules_run_in_their_listed_order(tmp_path):
    encoder = SentenceEncoder(tmp_path).pool("mean_tokens").normalise().dense(50, torch.nn.Tanh, bias=False)
    encoder.dense(3, torch.nn.Identity, file="pytorch_model.bin").assert_matched()


@pytest.mark.parametrize(("limit", "tokenizer_limit"), [(9, MOST_TOKENS), (40, 9)])
def test_max_seq_length_overrides_the_tokenizer(tmp_path, limit, tokenizer_limit):
    encoder = SentenceEncoder(tmp_path).read(max_seq_length=limit).pool("mean_tokens")
    encoder.tokenizer.model_max_length = tokenizer_limit
    encoder.tokenizer.save_pretrained(tmp_path)
    encoder.assert_matched()


@pytest.mark.parametrize("lowercases", [True, False])
def test_do_lower_case(tmp_path, lowercases):
    encoder = SentenceEncoder(tmp_path, "roberta").read(do_lower_case=lowercases).pool("mean_tokens")
    assert (encoder.embed("ZOË") == encoder.embed("zoë")).all() == lowercases
    encoder.assert_matched([*SENTENCES, "ZOË"])


def test_more_texts_than_are_held_at_once(tmp_path):
    SentenceEncoder(tmp_path).pool("mean_tokens").assert_matched([TEXTS[row % 6][: row // 6] for row in range(300)])


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda encoder: encoder.pool("mean_tokens", "weightedmean_tokens"), "pooling"),
        (lambda encoder: encoder.pool("mean_tokens").dense(8, torch.nn.Sigmoid), "Sigmoid"),
        (lambda encoder: encoder.pool("mean_tokens").add("LayerNorm", None, {"dimension": 32}), "LayerNorm"),
    ],
)
def test_a_module_that_we_lack_is_refused_and_not_skipped(tmp_path, build, named):
    build(SentenceEncoder(tmp_path))
    with pytest.raises(Refused, match=f"Unsupported.*{named}"):
        run("embed", tmp_path, TEXTS)
