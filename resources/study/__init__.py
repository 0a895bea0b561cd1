"""The study file, `loadprism.yaml`."""

from resources.study.load import load_study, parse_source
from resources.study.model import Commodity, Region, Source, SourceKind, Study
from resources.study.settings import Settings

__all__ = [
    "Commodity",
    "Region",
    "Settings",
    "Source",
    "SourceKind",
    "Study",
    "load_study",
    "parse_source",
]
