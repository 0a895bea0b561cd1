"""Each method's model: either fitted as the settings say, or read from a file and applied."""

import json
from dataclasses import asdict, dataclass
from typing import get_args

import pandas as pd

from assets_defs.clustering.curves import mean_loads, sampling_weights
from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Floats, Ints
from loadprism._errors import InputError, did_you_mean
from loadprism.clustering import assess, model_from_dict, model_to_dict
from loadprism.clustering.base import CurveClustering
from loadprism.clustering.classification import MeterClasses
from loadprism.clustering.inputs import ClusteringInput
from loadprism.clustering.registry import METHODS, meter_weights
from loadprism.clustering.representations import Representation, RepresentationName
from loadprism.io.reference.model_file import read_models
from loadprism.warehouse.tables.ingest import CUSTOMERS


@dataclass(frozen=True)
class StoredModel:
    """A fitted model, with what it takes to apply it to another year or region."""

    model: CurveClustering
    representation: Representation
    fixed_names: list[str]

    def to_json(self) -> str:
        """The text of the column `cluster_models.model`."""
        data = model_to_dict(self.model)
        data["representation"] = asdict(self.representation)
        data["fixed_classes"] = self.fixed_names
        return json.dumps(data, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> "StoredModel":
        """Read the output of `to_json`. Other text raises ValueError, LookupError or TypeError."""
        data = json.loads(text)
        model, layout = model_from_dict(data), data["representation"]
        representation = Representation(**layout | {"slots": tuple(layout["slots"])})
        same_slots = len(representation.weights) == len(model.slot_weight_)
        if not same_slots or representation.name not in get_args(RepresentationName):
            raise ValueError("Its representation does not fit it.")
        return cls(model, representation, list(data["fixed_classes"]))

    def apply(self, curves: ClusteringInput) -> MeterClasses:
        """Classify the curves without refitting."""
        memberships = self.model.predict_proba(curves.values)
        assessment = assess(self.model, curves.values, resamples=0)
        return MeterClasses(self.model, memberships, assessment, self.fixed_names)


def read_stored_models(partition: PartitionContext, methods: list[str]) -> dict[str, StoredModel]:
    """Each method's model from the study's `model_file`; empty if it names no file."""
    file_name = partition.settings.clustering.model_file
    if not file_name:
        return {}
    path = partition.inputs.study.folder / file_name
    texts = read_models(path, methods)
    try:
        models = {method: StoredModel.from_json(texts[method]) for method in methods}
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: a model is damaged ({str(error).removesuffix('.')}). Export it again, and "
            "do not save it from a spreadsheet, which cuts long cells."
        ) from None
    if len({(stored.representation, stored.model.scaling) for stored in models.values()}) > 1:
        raise InputError(
            f"{path}: its models differ in representation or scaling. Export the models of one "
            "region and year."
        )
    return models


def fit_method(partition: PartitionContext, method: str, curves: ClusteringInput) -> MeterClasses:
    """Find one method's classes, and assess them."""
    model, weights, fixed_classes, fixed_names = prepare_method(partition, method, curves)
    model.fit(curves.values, fixed_classes, weights, curves.representation.weights)
    options = partition.settings.clustering.arguments(assess)
    assessment = assess(model, curves.values, fixed_classes, weights, **options)
    return MeterClasses(model, model.memberships_, assessment, fixed_names)


def prepare_method(
    partition: PartitionContext, method: str, curves: ClusteringInput
) -> tuple[CurveClustering, Floats, Ints | None, list[str]]:
    """The unfitted model, the meters' weights, and any fixed classes with their names."""
    settings, segmentation = partition.settings.clustering, partition.settings.segmentation
    entry = METHODS[method]
    model = entry.build(
        curves.representation,
        segmentation.daily_harmonics,
        segmentation.weekly_harmonics,
        random_state=partition.settings.seed,
        scaling=curves.scaling,
        **settings.arguments(entry.estimator),
    )
    weights = meter_weights(
        entry,
        sampling_weights(partition, curves.ids),
        mean_loads(partition, curves.ids),
        **settings.arguments(meter_weights),
    )
    if model.takes_known and settings.known_classes:
        return model, weights, *_read_fixed_classes(partition, settings.known_classes, curves.ids)
    return model, weights, None, []


def _read_fixed_classes(
    partition: PartitionContext, attribute: str, ids: "pd.Index[str]"
) -> tuple[Ints, list[str]]:
    """Each meter's fixed class, or -1, and the classes' names in alphabetical order."""
    settings = partition.settings.clustering
    where = f"{partition.inputs.study.path}: clustering.known_classes of {partition.inputs.name}"
    attributes = partition.pivot(CUSTOMERS, "meter_id", "attributes")
    if attribute not in attributes:
        if attributes.size:
            hint = did_you_mean(attribute, attributes.columns)
        else:
            hint = "Add a `customers` source that has this column."
        raise InputError(f"{where} names `{attribute}`, which no customer has. {hint}")
    fixed_classes, names = pd.factorize(attributes[attribute].reindex(ids), sort=True)
    limit_key = "max_clusters" if settings.clusters == "auto" else "clusters"
    if len(names) > getattr(settings, limit_key):
        raise InputError(
            f"{where}: `{attribute}` has {len(names)} classes. Raise clustering.{limit_key} to "
            f"{len(names)}, or name another attribute."
        )
    return fixed_classes, names.tolist()
