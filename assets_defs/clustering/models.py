"""Each method's model: fitted as the settings say, or stored and applied."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, get_args

import numpy as np
import pandas as pd

from assets_defs.clustering.curves import Curves, mean_uses, sampling_weights
from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Floats, Ints
from loadprism._errors import InputError, did_you_mean
from loadprism.clustering import Assessment, assess, model_from_dict, model_to_dict
from loadprism.clustering.base import CurveClustering
from loadprism.clustering.representations import Name, Representation
from loadprism.clustering.storage import METHODS
from loadprism.io.reference.model_file import read_models
from loadprism.segmentation.harmonics import MOST_DAILY, MOST_WEEKLY
from loadprism.warehouse.tables.ingest import CUSTOMERS


@dataclass(frozen=True)
class Classing:
    """One method's classes of the curves; `fixed` has the labels of those fixed beforehand."""

    method: str
    model: CurveClustering
    memberships: Floats
    assessment: Assessment
    fixed: list[str] = field(default_factory=list)

    @property
    def labels(self) -> Ints:
        """Each meter's class, from 0."""
        return np.asarray(self.memberships.argmax(axis=1))


@dataclass(frozen=True)
class StoredModel:
    """A fitted model, with what it takes to apply it to another year or region."""

    model: CurveClustering
    representation: Representation
    fixed: list[str]

    def to_json(self) -> str:
        """As `cluster_models` holds it."""
        more = {"representation": asdict(self.representation), "fixed_classes": self.fixed}
        return json.dumps(model_to_dict(self.model) | more, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> "StoredModel":
        """The reverse of `to_json`; raises ValueError, KeyError or TypeError for other text."""
        data = json.loads(text)
        model, layout = model_from_dict(data), data["representation"]
        representation = Representation(**layout | {"slots": tuple(layout["slots"])})
        fits = len(representation.weights) == len(model.slot_weight_)
        if not fits or representation.name not in get_args(Name):
            raise ValueError("Its representation does not fit it.")
        return cls(model, representation, list(data["fixed_classes"]))

    def apply(self, method: str, curves: Curves) -> Classing:
        """Class the curves with no refit."""
        memberships = self.model.predict_proba(curves.values)
        assessment = assess(self.model, curves.values, resamples=0)
        return Classing(method, self.model, memberships, assessment, self.fixed)


def stored_models(partition: PartitionContext, methods: list[str]) -> dict[str, StoredModel]:
    """The models of the study's `model_file`; none if it names no file."""
    if not (name := partition.settings.clustering.model_file):
        return {}
    path = partition.inputs.study.folder / name
    texts = read_models(path, methods)
    try:
        models = {method: StoredModel.from_json(texts[method]) for method in methods}
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: a model is damaged ({str(error).removesuffix('.')}). Export it again, and "
            "keep it out of spreadsheets, which cut long cells."
        ) from None
    if len({(stored.representation, stored.model.scaling) for stored in models.values()}) > 1:
        raise InputError(f"{path}: its models are of different curves. Export one region and year.")
    return models


def fit_method(partition: PartitionContext, method: str, curves: Curves) -> Classing:
    """Find one method's classes, and judge them."""
    model, weights, known, fixed = prepare_method(partition, method, curves)
    model.fit(curves.values, known, weights, curves.representation.weights)
    resamples = partition.settings.clustering.resamples
    assessment = assess(model, curves.values, known, weights, resamples)
    return Classing(method, model, model.memberships_, assessment, fixed)


def prepare_method(
    partition: PartitionContext, method: str, curves: Curves
) -> tuple[CurveClustering, Floats, Ints | None, list[str]]:
    """The unfitted model, the meters' weights, and any fixed classes with their labels."""
    settings = partition.settings.clustering
    weights, known, fixed = sampling_weights(partition, curves.ids), None, list[str]()
    if method == "kmeans" and settings.energy_weights:
        weights = weights * mean_uses(partition, curves.ids)
    if method == "fourier_mixture" and settings.known_classes:
        known, fixed = _known_classes(partition, settings.known_classes, curves.ids)
    model = METHODS[method](
        clusters=settings.clusters,
        max_clusters=settings.max_clusters,
        random_state=partition.settings.seed,
        scaling=curves.scaling,
        **_parameters(partition, curves.representation).get(method, {}),
    )
    return model, weights, known, fixed


def _parameters(partition: PartitionContext, layout: Representation) -> dict[str, dict[str, Any]]:
    settings, season = partition.settings.clustering, partition.settings.segmentation
    # Where BIC chose the season's terms, the classes may use all that it could.
    daily, weekly = (
        count if isinstance(count, int) else most
        for count, most in (
            (season.daily_harmonics, MOST_DAILY),
            (season.weekly_harmonics, MOST_WEEKLY),
        )
    )
    usual_band = 2 if layout.slots_per_day > 1 else 1
    return {
        "fpca_kmeans": {"explained_variance": settings.explained_variance},
        "fourier_mixture": {
            "harmonics": layout.harmonics(daily, weekly),
            "block": layout.block,
            "starts": settings.starts,
        },
        "kohonen": {"shape": settings.map_shape},
        "fuzzy_cmeans": {"fuzziness": settings.fuzziness},
        "dtw_kmeans": {
            "band": usual_band if settings.dtw_band is None else settings.dtw_band,
            "block": layout.block,
            "sample_size": settings.dtw_sample,
        },
    }


def _known_classes(
    partition: PartitionContext, name: str, ids: "pd.Index[str]"
) -> tuple[Ints, list[str]]:
    settings = partition.settings.clustering
    where = f"{partition.inputs.study.path}: clustering.known_classes of {partition.inputs.name}"
    attributes = partition.pivot(CUSTOMERS, "meter_id", "attributes")
    if name not in attributes:
        hint = did_you_mean(name, attributes.columns) if attributes.size else "Add `customers`."
        raise InputError(f"{where} names `{name}`, which no customer has. {hint}")
    known, labels = pd.factorize(attributes[name].reindex(ids), sort=True)
    key = "max_clusters" if settings.clusters == "auto" else "clusters"
    if len(labels) > getattr(settings, key):
        raise InputError(
            f"{where}: `{name}` has {len(labels)} classes. Raise clustering.{key} to as many, or "
            "name another attribute."
        )
    return known, labels.tolist()
