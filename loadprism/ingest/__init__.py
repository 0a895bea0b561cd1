"""From time stamps to intervals: clock changes, steps and overlaps."""

__all__: list[str] = []
