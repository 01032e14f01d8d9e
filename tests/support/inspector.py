"""Runs `azimuth inspect`, and gets from PyTorch what it should find."""

import json
import shlex

import numpy as np
import torch

from tests.support.checkpoints import TEXTS

TEXT = TEXTS[0]


def inspect(azimuth, *arguments, text=TEXT, tensors=(), profile=False):
    flags = [f"--tensor {name}" for name in tensors] + ["--no-profile"] * (not profile)
    return json.loads(azimuth.run("inspect --json", *arguments, *flags, shlex.join(["--text", text])).stdout)


def breaches(report):
    return {own["assertion"]: own["breach"]["module"] for own in report["assertions"] if own["breach"]}


def by_pytorch(model, tokenizer, text, attention_name):
    """The tokens, and by name each output, attention matrix and parameter with the gradient of the top logits."""
    encoded, found = tokenizer(text, truncation=True, return_tensors="pt"), {}
    wanted = (torch.nn.Linear, torch.nn.LayerNorm, torch.nn.Embedding)
    hooks = [
        module.register_forward_hook(lambda _module, _input, output, name=name: found.update({name: output}))
        for name, module in model.named_modules()
        if isinstance(module, wanted)
    ]
    result = model(**encoded, output_attentions=True, output_hidden_states=True)
    for hook in hooks:
        hook.remove()
    for layer, (weights, states) in enumerate(zip(result.attentions, result.hidden_states[1:], strict=True)):
        found[attention_name.format(layer)] = weights
        found[attention_name.partition("{}")[0] + str(layer)] = states
    found |= dict(model.named_parameters())
    gradients = torch.autograd.grad(result.logits.max(-1).values.sum(), list(found.values()))
    tensors = {
        name: (values.detach().numpy(), gradient.numpy())
        for (name, values), gradient in zip(found.items(), gradients, strict=True)
    }
    return tokenizer.convert_ids_to_tokens(encoded["input_ids"][0]), tensors


def largest_error(report, expected):
    """The worst tensor's name, and its error as a share of its largest value."""
    errors = {}
    for name, pair in expected.items():
        found = report["tensors"][name]
        assert [size for size in found["shape"] if size > 1] == list(pair[0].squeeze().shape), name
        for side, wanted in zip(["values", "gradient"], pair, strict=True):
            error = np.abs(np.array(found[side]) - wanted.ravel()).max()
            # Softmax ignores a shift of all keys, so this gradient is zero but for rounding.
            is_noise = side == "gradient" and name.endswith(("key.bias", "k_lin.bias"))
            errors[f"{side} of {name}"] = error / (1 if is_noise else np.abs(wanted).max())
    return max(errors.items(), key=lambda item: item[1])
