"""A synthetic study with planted truth, written as ordinary export files."""

__all__: list[str] = []
