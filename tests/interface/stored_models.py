"""Fits every storable method, and keeps its JSON and predictions for later releases to load.

Usage: python -m tests.interface.stored_models N, once for each new format N of stored models.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from loadprism import allocation, clustering

_MEMBER = np.arange(18)
CURVES = 2 + np.sin(np.outer(1 + _MEMBER % 2, np.arange(12) * np.pi / 6))
CURVES += 0.3 * np.cos(np.outer(_MEMBER, np.arange(12)))
ATTRIBUTES = pd.DataFrame({"kind": ["home", "office"] * 9, "area": 50.0 + _MEMBER**2 % 17})


def predict(model):
    if isinstance(model, allocation.NearestClass):
        return model.predict(np.where(np.arange(12) < 7, CURVES, np.nan))
    if type(model).__name__ in allocation.__all__:
        return model.predict(ATTRIBUTES)
    return model.predict_proba(CURVES)


def main(version):
    clusterings = [
        clustering.WeightedKMeans,
        clustering.FPCAKMeans,
        clustering.FourierMixture,
        clustering.KohonenMap,
        clustering.FuzzyCMeans,
        clustering.DTWKMeans,
    ]
    labels = _MEMBER % 2
    fitted = {
        clustering: [method(clusters=2).fit(CURVES) for method in clusterings],
        allocation: [
            allocation.CurveTree(leaves=3, min_leaf=2).fit(ATTRIBUTES, CURVES),
            allocation.ClassLogit().fit(ATTRIBUTES, CURVES, labels=labels),
            allocation.NearestClass().fit(CURVES, CURVES, labels=labels),
            allocation.CurveForest(2).fit(ATTRIBUTES, CURVES),
        ],
    }
    with Path(__file__).with_name(f"models-{version}.jsonl").open("x", encoding="utf-8") as file:
        for package, models in fitted.items():
            for model in models:
                entry = {
                    "package": package.__name__,
                    "model": package.model_to_dict(model),
                    "predictions": predict(model).astype(float).round(6).tolist(),
                }
                print(json.dumps(entry), file=file)


if __name__ == "__main__":
    main(int(sys.argv[1]))
