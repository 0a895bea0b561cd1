"""An export of the table `cluster_models`, read back."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from loadprism._errors import InputError
from loadprism._wording import format_list

_EXPORT = (
    "Write it with: loadprism query STUDY \"FROM cluster_models WHERE region = 'R' AND year = Y\" "
    "--output FILE.parquet"
)


def read_models(path: Path, methods: Sequence[str]) -> dict[str, str]:
    """The JSON of each of `methods`, from a CSV or Parquet file that has it once."""
    try:
        with path.open("rb") as file:
            is_parquet = path.suffix.lower() == ".parquet"
            rows = pd.read_parquet(file) if is_parquet else pd.read_csv(file, dtype=str)
        models = rows.set_index("method")["model"]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. {_EXPORT}") from None
    except (KeyError, ValueError):
        raise InputError(f"{path} is no export of cluster_models. {_EXPORT}") from None
    if models.index.has_duplicates:
        raise InputError(f"{path} holds the models of several years or regions. {_EXPORT}")
    if absent := [method for method in methods if method not in models.index]:
        raise InputError(
            f"{path} has no model of {format_list(absent)}, but of "
            f"{format_list(models.index) or 'nothing'}. "
            "Set clustering.methods to those, or export another."
        )
    return {method: str(models[method]) for method in methods}
