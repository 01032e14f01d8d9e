"""Write predictions.csv: out-of-fold class probabilities for tickets.csv.

The tickets are model-written and model-labelled. Each is scored by a TF-IDF and
logistic regression model that was not trained on it. Requires scikit-learn.
"""

import csv
from pathlib import Path

from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline, make_union

HERE = Path(__file__).resolve().parent
SEED = 0
# The default of 1 leaves nearly every prediction at low confidence on so few rows.
C = 100.0


def main() -> None:
    """Score every ticket, write the probabilities and print the accuracy."""
    with (HERE / "tickets.csv").open(encoding="utf-8", newline="") as source:
        rows = list(csv.DictReader(source))
    texts = [row["text"] for row in rows]
    labels = [row["label"] for row in rows]
    # cross_val_predict orders its columns by sorted label.
    classes = sorted(set(labels))

    model = make_pipeline(
        make_union(
            TfidfVectorizer(ngram_range=(1, 2), sublinear_tf=True),
            TfidfVectorizer(analyzer="char_wb", ngram_range=(2, 5), sublinear_tf=True),
        ),
        LogisticRegression(C=C, max_iter=1000),
    )
    folds = StratifiedKFold(n_splits=5, shuffle=True, random_state=SEED)
    scores = cross_val_predict(model, texts, labels, cv=folds, method="predict_proba")

    correct = 0
    with (HERE / "predictions.csv").open("w", encoding="utf-8", newline="") as target:
        writer = csv.writer(target, lineterminator="\n")
        writer.writerow(["id", *classes])
        for row, probabilities in zip(rows, scores, strict=True):
            writer.writerow([row["id"], *(f"{p:.4f}" for p in probabilities)])
            correct += classes[probabilities.argmax()] == row["label"]
    print(f"accuracy {correct / len(rows):.3f} ({correct}/{len(rows)})")


if __name__ == "__main__":
    main()
