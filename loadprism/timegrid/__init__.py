"""Regular intervals in local time. Resolutions are seconds; DAY and MONTH follow the calendar."""

from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid

__all__ = ["DAY", "HOUR", "MONTH", "TimeGrid"]
