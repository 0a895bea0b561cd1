"""Writing the demo study's folder."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from filelock import FileLock

from loadprism._errors import InputError
from loadprism.demo.exports import WRITERS, write_bills, write_weather
from loadprism.demo.faults import soil
from loadprism.demo.simulate import Simulation
from loadprism.demo.towns import STUDY, TOWNS, Town
from loadprism.study.load import STUDY_FILE

DEFAULT_FOLDER = "loadprism-demo"
_TRUTH = "truth"


def write_demo(folder: Path) -> None:
    """Write the demo, always the same. One that is already there is kept, with any edits."""
    try:
        if not _holds_demo(folder):
            folder.mkdir(parents=True, exist_ok=True)
            # Dagster's processes may all load the demo at the same moment.
            with FileLock(folder / ".demo.lock"):
                if not _holds_demo(folder):
                    _write(folder)
    except OSError as error:
        raise InputError(
            f"{folder} cannot hold the demo: {error.strerror}. Give another folder."
        ) from None


def _holds_demo(folder: Path) -> bool:
    study = folder / STUDY_FILE
    return study.exists() and study.read_bytes().startswith(STUDY.splitlines()[0].encode())


def _write(folder: Path) -> None:
    names = [*(town.name for town in TOWNS), _TRUTH, STUDY_FILE]
    for name in names:
        if (folder / name).exists():
            raise InputError(f"{folder / name} is in the demo's way. Give a new or empty folder.")
    with TemporaryDirectory(dir=folder) as aside:
        for seed, town in enumerate(TOWNS):
            _write_town(Path(aside), town, np.random.default_rng(seed))
        Path(aside, STUDY_FILE).write_text(STUDY, encoding="utf-8")
        for name in names:
            Path(aside, name).rename(folder / name)


def _write_town(folder: Path, town: Town, random: np.random.Generator) -> None:
    exports, kept = folder / town.name, folder / _TRUTH / town.name
    exports.mkdir()
    kept.mkdir(parents=True)
    truth = Simulation(town, random).run()
    readings, faults = soil(truth.use.loc[:, truth.customers["metered"]], random)

    WRITERS[town.name](exports, readings, truth.feeders)
    write_weather(exports, truth.temperature)
    truth.customers[["sector", "tariff", "annual_use", "built"]].to_csv(exports / "customers.csv")
    if town.has_bills:
        write_bills(exports, truth.use.loc[:, ~truth.customers["metered"]])
    truth.mix.to_csv(exports / "mix.csv")

    truth.customers.to_csv(kept / "customers.csv")
    truth.changes.to_csv(kept / "changes.csv", index=False)
    truth.leaks.to_csv(kept / "leaks.csv", index=False)
    faults.to_csv(kept / "faults.csv", index=False)
    for name, hourly in {"use": truth.use, "category_profiles": truth.profiles}.items():
        hourly = hourly.astype("float32").rename_axis("start")
        hourly.to_parquet(kept / f"{name}.parquet", use_dictionary=False)
