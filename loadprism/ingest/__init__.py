"""Turning timestamped readings into intervals: daylight saving time, overlaps and registers."""

__all__: list[str] = []
