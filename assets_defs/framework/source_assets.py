"""The files and settings as assets. Dagster tells what is stale by their observed versions."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
from dagster._core.definitions.data_version import DATA_VERSION_TAG

from assets_defs.framework.partitions import partition_key
from assets_defs.framework.versions import FILES, SETTINGS, SourceVersions
from loadprism._errors import InputError
from loadprism.io.inputs import RegionInputs
from loadprism.study.model import Region, Study
from resources.run_locks import hold_run_lock
from resources.study import StudyResource


def source_assets(study: Study, grid: dg.PartitionsDefinition) -> list[dg.AssetSpec]:
    """An asset for each kind of file and each settings section, where the lineage starts."""
    files = [
        dg.AssetSpec(
            key,
            group_name="sources",
            description=f"The study's `{kind}` files. {Region.model_fields[kind].description}",
            kinds={"file"},
            partitions_def=grid,
            metadata={
                "files": dg.MetadataValue.json(
                    {
                        name: [source.files for source in region.sources(kind)]
                        for name, region in study.regions.items()
                        if region.sources(kind)
                    }
                )
            },
        )
        for key, kind in FILES.items()
    ]
    return files + [
        dg.AssetSpec(
            key,
            group_name="settings",
            description=f"`settings.{section}`, with the region's keys that the stage uses.",
            kinds={"yaml"},
            partitions_def=grid,
        )
        for key, section in SETTINGS.items()
    ]


def observe(instance: dg.DagsterInstance, inputs: RegionInputs, years: Sequence[int]) -> None:
    """Report each source version that Dagster has not yet observed."""
    sources = SourceVersions(inputs)
    partitions = {partition_key(inputs.name, year): year for year in years}
    for key in (*SETTINGS, *FILES):
        observed = instance.event_log_storage.get_latest_tags_by_partition(
            dg.AssetKey(key),
            dg.DagsterEventType.ASSET_OBSERVATION,
            [DATA_VERSION_TAG],
            [*partitions],
        )
        with suppress(InputError):  # the step that reads the file will say so
            for partition, year in partitions.items():
                tags = {DATA_VERSION_TAG: sources.version(key, year)}
                if observed.get(partition) != tags:
                    event = dg.AssetObservation(key, partition=partition, tags=tags)
                    instance.report_runless_asset_event(event)


class RunningStudy(StudyResource):
    """The study resource of a run: it holds the run's lock and observes the sources."""

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[StudyResource]:
        assert context.instance is not None
        assert context.run is not None
        tags, instance = context.run.tags, context.instance
        with hold_run_lock(Path(instance.root_directory), context.run.run_id):
            # Before any step starts, since that is when Dagster records a step's input versions.
            with suppress(InputError, KeyError):
                inputs = RegionInputs(self.load(), tags["dagster/partition/region"])
                observe(instance, inputs, [int(tags["dagster/partition/year"])])
            yield self
