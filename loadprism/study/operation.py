"""The settings that say when and where the stages run. None of them changes a result."""

from pydantic import Field

from loadprism.study.section import Section


class ScheduleSettings(Section):
    cron: str = Field(
        default="0 4 * * *",
        description="When the region's schedule runs, as a cron expression in its time zone.",
    )
    late_days: int = Field(
        default=45,
        ge=0,
        le=365,
        description="Days into a year during which the previous year's readings may still arrive.",
    )
    settle_seconds: float = Field(
        default=60,
        ge=0,
        description="How long the files must stay unchanged before the sensor reads them.",
    )


class DaskSettings(Section):
    scheduler: str | None = Field(
        default=None,
        description="Address of a dask scheduler, such as `tcp://scheduler:8786`, whose workers "
        "take the blocks of meters.",
    )
