"""The partitions: one per region and year."""

from collections.abc import Sequence
from datetime import UTC, datetime

import dagster as dg


def partition_grid(years: Sequence[int], regions: Sequence[str]) -> dg.MultiPartitionsDefinition:
    """Every year from the first to the last, for every region.

    The years are labels, since regions start theirs in different months. A study that reaches last
    year is taken to go on, and gains each new year as it begins.
    """
    first, last, now = min(years), max(years), datetime.now(UTC).year
    yearly = dg.TimeWindowPartitionsDefinition(
        start=str(first),
        end=None if last >= now - 1 else str(last + 1),
        fmt="%Y",
        cron_schedule="0 0 1 1 *",
        # Dagster otherwise offers a year only once it is over.
        end_offset=max(last - now, 0) + 1,
    )
    return dg.MultiPartitionsDefinition(
        {"year": yearly, "region": dg.StaticPartitionsDefinition(list(regions))}
    )


def years_of(grid: dg.PartitionsDefinition) -> list[int]:
    """The years that a partitions definition currently offers."""
    return sorted({int(key.rpartition("|")[2]) for key in grid.get_partition_keys()})


def partition_key(region: str, year: int) -> dg.MultiPartitionKey:
    """Dagster's key for a region and year."""
    return dg.MultiPartitionKey({"region": region, "year": str(year)})


def with_years_before(count: int) -> dg.MultiPartitionMapping | None:
    """Map a partition to its year and to up to `count` earlier years of its region."""
    if not count:
        return None
    years = dg.TimeWindowPartitionMapping(
        start_offset=-count, allow_nonexistent_upstream_partitions=True
    )
    return dg.MultiPartitionMapping(
        {
            "year": dg.DimensionPartitionMapping("year", years),
            "region": dg.DimensionPartitionMapping("region", dg.IdentityPartitionMapping()),
        }
    )
