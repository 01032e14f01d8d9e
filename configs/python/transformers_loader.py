"""A loader of your own. A PyTorch pipeline also gives saliency and dropout samples. Needs transformers and torch."""

from typing import Any

import torch
import transformers

from azimuth.config import AzimuthConfig


def load_pipeline(checkpoint: str, max_length: int, azimuth_config: AzimuthConfig) -> Any:
    """A parameter called `azimuth_config` receives the config."""
    tokenizer = transformers.AutoTokenizer.from_pretrained(checkpoint, model_max_length=max_length)
    model = transformers.AutoModelForSequenceClassification.from_pretrained(checkpoint)
    on_gpu = azimuth_config.use_cuda is not False and torch.cuda.is_available()
    return transformers.TextClassificationPipeline(model=model, tokenizer=tokenizer, device=0 if on_gpu else -1)
