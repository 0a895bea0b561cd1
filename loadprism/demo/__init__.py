"""A synthetic study with known truth, as ordinary export files."""

__all__: list[str] = []
