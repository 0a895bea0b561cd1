"""The settings under `settings.ingest`."""

from pydantic import Field

from loadprism.study.section import Section


class IngestSettings(Section):
    max_rejected_share: float = Field(
        default=0.05,
        ge=0,
        le=1,
        description="Maximum share of a file's rows that may be rejected. Above it, the run stops.",
    )
