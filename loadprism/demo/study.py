"""Writing the demo study's folder: its study file, its export files, and the planted truth."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from filelock import FileLock

from loadprism._errors import InputError
from loadprism.demo.exports import READINGS_WRITERS, write_bills, write_weather
from loadprism.demo.faults import plant_faults
from loadprism.demo.regions import REGIONS, DemoRegion
from loadprism.demo.simulate import RegionSimulation
from loadprism.demo.study_file import STUDY_TEXT
from loadprism.study.load import STUDY_FILE

DEFAULT_FOLDER = "loadprism-demo"
_TRUTH_FOLDER = "truth"


def write_demo(folder: Path) -> None:
    """Write the demo, with the same bytes each time. An existing demo is kept, with any edits."""
    try:
        if not _holds_demo(folder):
            folder.mkdir(parents=True, exist_ok=True)
            # Dagster's processes may all load the demo at the same moment.
            with FileLock(folder / ".demo.lock"):
                if not _holds_demo(folder):
                    _write_files(folder)
    except OSError as error:
        raise InputError(
            f"The demo cannot be written to {folder}: {error.strerror}. Give another folder."
        ) from None


def _holds_demo(folder: Path) -> bool:
    study_file = folder / STUDY_FILE
    first_line = STUDY_TEXT.splitlines()[0].encode()
    return study_file.exists() and study_file.read_bytes().startswith(first_line)


def _write_files(folder: Path) -> None:
    # The study file is moved into place last, since it marks the demo as complete.
    names = [*(region.name for region in REGIONS), _TRUTH_FOLDER, STUDY_FILE]
    for name in names:
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} already exists, and the demo would overwrite it. "
                "Give a new or empty folder."
            )
    with TemporaryDirectory(dir=folder) as staging:
        for seed, region in enumerate(REGIONS):
            _write_region(Path(staging), region, np.random.default_rng(seed))
        Path(staging, STUDY_FILE).write_text(STUDY_TEXT, encoding="utf-8")
        for name in names:
            Path(staging, name).rename(folder / name)


def _write_region(folder: Path, region: DemoRegion, random: np.random.Generator) -> None:
    truth = RegionSimulation(region, random).run()
    has_interval_meter = truth.customers["metered"]
    readings, faults = plant_faults(truth.consumption.loc[:, has_interval_meter], random)

    exports = folder / region.name
    exports.mkdir()
    READINGS_WRITERS[region.name](exports, readings, truth.feeders)
    write_weather(exports, truth.temperature)
    truth.customers[["sector", "tariff", "annual_use", "built"]].to_csv(exports / "customers.csv")
    if region.has_bills:
        write_bills(exports, truth.consumption.loc[:, ~has_interval_meter])
    truth.mix.to_csv(exports / "mix.csv")

    truth_folder = folder / _TRUTH_FOLDER / region.name
    truth_folder.mkdir(parents=True)
    truth.customers.to_csv(truth_folder / "customers.csv")
    truth.changes.to_csv(truth_folder / "changes.csv", index=False)
    truth.leaks.to_csv(truth_folder / "leaks.csv", index=False)
    faults.to_csv(truth_folder / "faults.csv", index=False)
    for name, hourly in {"use": truth.consumption, "category_profiles": truth.profiles}.items():
        table = hourly.astype("float32").rename_axis("start")
        table.to_parquet(truth_folder / f"{name}.parquet", use_dictionary=False)
