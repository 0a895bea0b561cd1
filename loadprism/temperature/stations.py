"""Which weather station serves which meter."""

from collections.abc import Collection, Iterable, Mapping


def serving_stations(
    ids: Iterable[str], stations: Collection[str], named: Mapping[str, str]
) -> list[str | None]:
    """The station of the same id, else the one that `named` gives, else a lone one; or None."""
    lone = next(iter(stations)) if len(stations) == 1 else None
    return [
        own if own in stations else named[own] if named.get(own) in stations else lone
        for own in ids
    ]
