"""What a study may set under `settings`."""

from pydantic import Field

from loadprism.study.allocation import AllocationSettings
from loadprism.study.change_detection import ChangeDetectionSettings
from loadprism.study.cleaning import CleaningSettings
from loadprism.study.clustering import ClusteringSettings
from loadprism.study.decomposition import DecompositionSettings
from loadprism.study.ingest import IngestSettings
from loadprism.study.operation import DaskSettings, ScheduleSettings
from loadprism.study.section import Section
from loadprism.study.segmentation import SegmentationSettings
from loadprism.study.temperature import TemperatureSettings


class Settings(Section):
    seed: int = Field(default=0, ge=0, lt=2**32, description="Seed of all random draws.")
    ingest: IngestSettings = IngestSettings()
    cleaning: CleaningSettings = CleaningSettings()
    temperature: TemperatureSettings = TemperatureSettings()
    segmentation: SegmentationSettings = SegmentationSettings()
    clustering: ClusteringSettings = ClusteringSettings()
    decomposition: DecompositionSettings = DecompositionSettings()
    allocation: AllocationSettings = AllocationSettings()
    change_detection: ChangeDetectionSettings = ChangeDetectionSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    dask: DaskSettings = DaskSettings()
