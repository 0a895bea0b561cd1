"""Compare the allocation methods with scikit-learn's, on the same folds, after `loadprism run`.

Usage: python benchmarks/allocation_peers.py WAREHOUSE CUSTOMERS.csv

The warehouse has one region and year. Each score is the held-out error on the average week over the
mean curve's, for ten ways of drawing the five folds. The first uses the default seed.
"""

import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.tree import DecisionTreeRegressor

from loadprism.allocation import ClassLogit, CurveForest, CurveTree, cross_validate
from loadprism.clustering import FPCAKMeans

SEEDS = 10


def main(warehouse: str, customers: str) -> None:
    """Print the table."""
    with duckdb.connect(Path(warehouse, "warehouse.duckdb"), read_only=True) as connection:
        panel = connection.sql("SELECT meter_id, average_week FROM weekly_patterns").df()
    curves = np.stack(panel["average_week"])
    attributes = pd.read_csv(customers, dtype={"meter_id": str}).set_index("meter_id")
    attributes = attributes.loc[panel["meter_id"]]
    dummies = pd.get_dummies(attributes, dummy_na=True, dtype=float)
    models = {
        "tree": (CurveTree(), attributes),
        "logit": (ClassLogit(FPCAKMeans(scaling="mean")), attributes),
        "logit, likeliest class": (
            ClassLogit(FPCAKMeans(scaling="mean"), weighted=False),
            attributes,
        ),
        "forest": (CurveForest(), attributes),
        "scikit-learn's tree": (
            DecisionTreeRegressor(max_leaf_nodes=8, min_samples_leaf=15, random_state=0),
            dummies,
        ),
        "scikit-learn's extra trees": (
            ExtraTreesRegressor(min_samples_leaf=5, random_state=0),
            dummies,
        ),
    }
    for name, (model, inputs) in models.items():
        errors = (cross_validate(model, inputs, curves, None, seed) for seed in range(SEEDS))
        mean_squares = pd.DataFrame([(rmse**2).mean() for rmse in errors])
        ratios = np.sqrt(mean_squares["rmse"] / mean_squares["baseline_rmse"]).to_numpy()
        print(
            f"{name:<28} first {ratios[0]:.4f}, mean {ratios.mean():.4f}, "
            f"from {ratios.min():.3f} to {ratios.max():.3f}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
