"""Reading stored clustering models from an export of the table `cluster_models`."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from loadprism._errors import InputError
from loadprism._wording import format_list

_EXPORT_ADVICE = (
    "Write it with: loadprism query STUDY \"FROM cluster_models WHERE region = 'R' AND year = Y\" "
    "--output FILE.parquet"
)


def read_models(path: Path, methods: Sequence[str]) -> dict[str, str]:
    """Return each method's model as JSON, from a CSV or Parquet file of one region and year."""
    try:
        with path.open("rb") as file:
            is_parquet = path.suffix.lower() == ".parquet"
            rows = pd.read_parquet(file) if is_parquet else pd.read_csv(file, dtype=str)
        models = rows.set_index("method")["model"]
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror or error}. {_EXPORT_ADVICE}"
        ) from None
    except (KeyError, ValueError):
        raise InputError(f"{path} is no export of cluster_models. {_EXPORT_ADVICE}") from None
    if models.index.has_duplicates:
        raise InputError(f"{path} holds the models of several years or regions. {_EXPORT_ADVICE}")
    if missing := [method for method in methods if method not in models.index]:
        raise InputError(
            f"{path} has no model for {format_list(missing)}. It has models for "
            f"{format_list(models.index) or 'no method'}. "
            "Set clustering.methods to those, or export a run that has the missing models."
        )
    return {method: str(models[method]) for method in methods}
