"""PyTorch and ONNX Runtime behind the protocol of run_network.rs, each set up as a careful user would.

Texts are sorted by length and run in batches of 32, or of 4 when they are long, which is faster for both.
`python peers.py export MODEL FOLDER` writes the ONNX files; without arguments it answers requests.
"""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from tokenizers import Tokenizer

THREADS = int(os.environ.get("RAYON_NUM_THREADS", os.cpu_count() or 1))
LONG_TOKENS = 256

# Token ids and their mask in; logits, hidden states or gradient lengths out.
Network = Callable[[Any, Any], Any]


def load_torch(model: str) -> Any:
    import transformers

    architecture = transformers.AutoConfig.from_pretrained(model).architectures[0]
    network = getattr(transformers, architecture).from_pretrained(model)
    return network.eval().requires_grad_(False)


def torch_network(model: str, workload: str, bf16: bool) -> Network:
    import torch

    torch.set_num_threads(THREADS)
    network = load_torch(model).to(torch.bfloat16 if bf16 else torch.float32)

    def forward(ids: Any, mask: Any) -> Any:
        with torch.inference_mode():
            return network(input_ids=torch.from_numpy(ids), attention_mask=torch.from_numpy(mask))[0].float().numpy()

    def saliency(ids: Any, mask: Any) -> Any:
        embedded = network.get_input_embeddings()(torch.from_numpy(ids)).requires_grad_()
        logits = network(inputs_embeds=embedded, attention_mask=torch.from_numpy(mask)).logits
        loss = torch.nn.functional.cross_entropy(logits, logits.argmax(-1), reduction="sum")
        return torch.autograd.grad(loss, embedded)[0].norm(dim=-1).numpy()

    return saliency if workload == "saliency" else forward


def onnx_network(file: Path) -> Network:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = THREADS
    session = onnxruntime.InferenceSession(str(file), options, providers=["CPUExecutionProvider"])
    types = [np.int32 if "int32" in each.type else np.int64 for each in session.get_inputs()]
    return lambda ids, mask: session.run(None, {"ids": ids.astype(types[0]), "mask": mask.astype(types[1])})[0]


def export(model: str, folder: Path) -> None:
    """Writes the tokenizer, the plain ONNX graph, and the graph after ONNX Runtime's transformer optimiser."""
    import torch
    import transformers
    from onnxruntime.transformers.optimizer import optimize_model

    class FirstOutput(torch.nn.Module):  # type: ignore[misc]
        def __init__(self) -> None:
            super().__init__()
            self.network = load_torch(model)
            self.network.set_attn_implementation("eager")

        def forward(self, ids: Any, mask: Any) -> Any:
            return self.network(input_ids=ids, attention_mask=mask)[0]

    folder.mkdir(parents=True, exist_ok=True)
    module, example = FirstOutput().eval(), torch.ones(2, 8, dtype=torch.long)
    axes = {name: {0: "batch", 1: "tokens"} for name in ("ids", "mask")}
    plain = str(folder / "onnx.onnx")
    torch.onnx.export(
        module,
        (example, example.tril()),
        plain,
        input_names=["ids", "mask"],
        dynamic_axes=axes,
        opset_version=17,
        dynamo=False,
    )
    config = module.network.config
    optimize_model(plain, "bert", config.num_attention_heads, config.hidden_size).save_model_to_file(
        str(folder / "onnx-fused.onnx")
    )
    transformers.AutoTokenizer.from_pretrained(model).backend_tokenizer.save(str(folder / "tokenizer.json"))


def run(network: Network, tokenizer: Tokenizer, workload: str, texts: list[str]) -> list[Any]:
    sequences = [encoding.ids for encoding in tokenizer.encode_batch(texts)]
    order = sorted(range(len(texts)), key=lambda index: -len(sequences[index]))
    results: list[Any] = [None] * len(texts)
    while order:
        longest = len(sequences[order[0]])
        size = 4 if longest > LONG_TOKENS else 32
        batch, order = order[:size], order[size:]
        ids = np.array([sequences[index] + [0] * (longest - len(sequences[index])) for index in batch])
        mask = np.array([np.arange(longest) < len(sequences[index]) for index in batch], dtype=np.int64)
        for index, output in zip(batch, network(ids, mask)):
            tokens = output[: len(sequences[index])]
            if workload == "embed":
                output = tokens.mean(0) / np.linalg.norm(tokens.mean(0))
            elif workload == "saliency":
                output = tokens / tokens.sum()
            elif workload == "tag":
                output = tokens.argmax(-1)
            results[index] = output.tolist()
    return results


def serve() -> None:
    network: Network | None = None
    for line in sys.stdin:
        request = json.loads(line)
        backend, folder = request["backend"], Path(request["exported"])
        if network is None:
            tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
            tokenizer.no_padding()
            tokenizer.enable_truncation(512)
            if backend.startswith("onnx"):
                network = onnx_network(folder / f"{backend}.onnx")
            else:
                network = torch_network(request["model"], request["workload"], bf16=backend.endswith("bf16"))
        started = time.perf_counter()
        results = run(network, tokenizer, request["workload"], request["texts"])
        print(json.dumps({"seconds": time.perf_counter() - started, "results": results}), flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["export"]:
        export(sys.argv[2], Path(sys.argv[3]))
    else:
        serve()
