"""Regular intervals on a local clock. Steps are in seconds; DAY and MONTH follow the calendar."""

from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid

__all__ = ["DAY", "HOUR", "MONTH", "TimeGrid"]
