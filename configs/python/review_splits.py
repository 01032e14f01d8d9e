"""A dataset from a function. Needs datasets."""

import csv
from pathlib import Path
from typing import Any

import datasets

from azimuth.config import AzimuthConfig

REVIEWS = Path(__file__).resolve().parent.parent / "sentiment" / "reviews.csv"


def load_reviews(held_out_domain: str, azimuth_config: AzimuthConfig) -> Any:
    """Evaluates on one domain, with the others as the train split. The `ClassLabel` sets the class order."""
    with REVIEWS.open(encoding="utf-8", newline="") as file:
        reviews = datasets.Dataset.from_list(list(csv.DictReader(file)))
    reviews = reviews.cast_column(azimuth_config.columns.label, datasets.ClassLabel(names=["negative", "positive"]))
    return datasets.DatasetDict(
        train=reviews.filter(lambda review: review["domain"] != held_out_domain),
        validation=reviews.filter(lambda review: review["domain"] == held_out_domain),
    )
