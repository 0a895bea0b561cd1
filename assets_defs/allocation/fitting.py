"""Fitting the study's allocation methods, with classes from the clustering stage."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from assets_defs.allocation.panel import read_load_shapes
from assets_defs.clustering.curves import input_for_settings
from assets_defs.clustering.models import prepare_method
from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Ints
from loadprism._errors import InputError
from loadprism.allocation.fitting import MethodFits, cluster_fold, fit_methods
from loadprism.allocation.methods import methods_to_fit
from loadprism.allocation.panel import Panel
from loadprism.warehouse.tables.clustering import CLUSTERS


def fit_study_methods(
    partition: PartitionContext, panel: Panel, attributes: pd.DataFrame
) -> dict[str, MethodFits]:
    """Fit the methods that the settings name, and the baseline, to the panel's `attributes`."""
    settings, seed = partition.settings.allocation, partition.settings.seed
    methods = methods_to_fit(settings.methods, settings.estimates_from)
    models = {
        method.name: settings.build(
            method.estimator, **method.panel_arguments(seed, panel.slots.blocks)
        )
        for method in methods
    }
    needs_classes = any(method.needs_classes for method in methods)
    classify = _classifier(partition, panel) if needs_classes else None
    blocks = read_load_shapes(partition, panel.ids, panel.slots.grid.step)
    return fit_methods(models, panel, attributes, classify, blocks, seed)


def _classifier(partition: PartitionContext, panel: Panel) -> Callable[[Ints], Ints] | None:
    """A function from panel rows to their classes, from 0; None if no panel meter has a class.

    The whole panel gets its stored classes, and a fold is clustered afresh.
    """
    settings = partition.settings.clustering
    method = partition.settings.allocation.classes_from or settings.methods[0]
    if method not in settings.methods:
        raise InputError(
            f"{partition.inputs.study.path}: allocation.classes_from of {partition.inputs.name} "
            f"is `{method}`, which is not run. Add it to clustering.methods."
        )
    clusters = partition.frame(CLUSTERS, "meter_id", "cluster", method=method)["cluster"]
    stored_labels = clusters.reindex(panel.ids, fill_value=0).to_numpy() - 1
    if (stored_labels < 0).all():
        return None
    if settings.model_file:  # these classes were not learnt from the panel
        return lambda rows: np.asarray(stored_labels[rows])
    curves = input_for_settings(partition)
    clustering, weights, fixed_labels, _ = prepare_method(partition, method, curves)

    def classify(rows: Ints) -> Ints:
        if len(rows) == len(panel.ids):
            return stored_labels
        positions = curves.ids.get_indexer(panel.ids[rows])
        slot_weights = curves.representation.weights
        return cluster_fold(
            clustering, positions, curves.values, fixed_labels, weights, slot_weights
        )

    return classify
