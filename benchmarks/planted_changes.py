"""Meters with known changes, for changes.py. Frames have a row an hour and a column a meter."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from loadprism.timegrid import TimeGrid

STEPS = ((0.6, 0.8), (1.25, 1.6))
FIRST_WEEK, LAST_WEEK = 8, 35
MOST_QUARTER, MOST_MONTH, MOST_MOVED = 0.10, 0.15, 0.03


def moved(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    """The share of the use that is at other hours, of weekdays and of weekends."""
    shares = []
    for use in (one, other):
        weekend = use.index.day_of_week > 4
        cells = use.groupby([weekend, use.index.hour]).mean()
        cells = cells.mul(np.where(cells.index.get_level_values(0), 2, 5), axis=0)
        shares.append(cells / cells.sum())
    return (shares[0] - shares[1]).abs().sum() / 2


def held_steady(use: pd.DataFrame, start: pd.Timestamp) -> pd.Index:
    """By calendar months and quarters, which no detector looks at."""
    years = use[use.index < start], use[use.index >= start]
    steady = pd.Series(True, use.columns)
    for period, most in (("quarter", MOST_QUARTER), ("month", MOST_MONTH)):
        before, now = (year.groupby(getattr(year.index, period)).mean() for year in years)
        # Over the year's mean where that is more, or no heating meter's summer would pass.
        gaps = (now - before).abs() / before.clip(lower=before.mean(), axis=1)
        steady &= gaps.max() <= most
    for quarter in set(years[0].index.quarter) & set(years[1].index.quarter):
        before, now = (year[year.index.quarter == quarter] for year in years)
        steady &= moved(before, now) * (before.mean() / years[0].mean()).clip(upper=1) <= MOST_MOVED
    return use.columns[steady]


def plant(use, start, draws: int, random, steps=STEPS, kinds=("level", "shape")):
    """The meters as they are and `draws` changed copies of each kind, and the truth about them."""
    wall = use.index.tz_localize(None)
    levels = use.groupby(wall.to_period("W")).transform("mean")
    first = (start.tz_localize(None) + pd.Timedelta(days=3)).to_period("W").start_time
    columns, truth = dict(use.items()), {name: (name, "none") for name in use}
    for kind in kinds:
        for number, name in enumerate(np.tile(use.columns, draws)):
            week = first + pd.Timedelta(weeks=int(random.integers(FIRST_WEEK - 1, LAST_WEEK)))
            after, own = wall >= week, use[name]
            if kind == "level":
                factor = random.uniform(*steps[random.integers(len(steps))])
                new, size = own * factor, factor - 1
            else:
                donor = random.choice(use.columns.drop(name))
                new = use[donor] / levels[donor] * levels[name]
                size = moved(new[after].to_frame(0), own[after].to_frame(0))[0]
            columns[f"{kind}{number}"] = own.mask(after, new)
            truth[f"{kind}{number}"] = name, kind, week, size
    rows = pd.DataFrame(list(truth.values()), list(truth), ["source", "kind", "week", "size"])
    return pd.DataFrame(columns), rows


def as_in_the_thesis(use, start, classes: pd.Series, draws: int, random):
    """Section 8.1: another class's second year, or one's own times |N(0, 1)|, from its start."""
    after = use.index >= start
    columns, truth = dict(use.items()), {name: (name, "none") for name in use}
    for number, name in enumerate(np.tile(use.columns, draws)):
        columns[f"level{number}"] = use[name].mask(after, use[name] * abs(random.normal()))
        truth[f"level{number}"] = name, "level"
        if classes[donor := random.choice(use.columns)] != classes[name]:
            columns[f"shape{number}"] = use[name].mask(after, use[donor])
            truth[f"shape{number}"] = name, "shape"
    return pd.DataFrame(columns), pd.DataFrame(
        list(truth.values()), list(truth), ["source", "kind"]
    )


def weekly_wander(grid: TimeGrid, deviations, memory: float, random) -> np.ndarray:
    """A factor for each hour and meter, whose logarithm is AR(1) from week to week."""
    shocks = random.normal(size=(grid.week[-1] + 51, len(deviations))) * deviations
    return np.exp(lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)[50:])[grid.week]


def synthetic(grid: TimeGrid, count: int, weekly: float, hourly: float, random) -> pd.DataFrame:
    """Each has its own peaks, and noise with these relative deviations."""

    def day() -> np.ndarray:
        hour, width, height = (
            random.uniform(*own, (2, 1, count)) for own in ((0, 24), (1, 3), (0.3, 2))
        )
        away = (np.arange(24)[:, None] - hour + 12) % 24 - 12
        return 0.4 + (height * np.exp(-0.5 * (away / width) ** 2)).sum(axis=0)

    free = ((grid.weekday > 4) | grid.is_holiday)[:, None]
    use = np.where(free, day()[grid.day_slot], day()[grid.day_slot])
    use *= 1 + 0.2 * np.cos(2 * np.pi * grid.day / 365.25)[:, None]
    use *= weekly_wander(grid, np.full(count, weekly), 0.5, random)
    use *= random.gamma(hourly**-2, hourly**2, use.shape)
    return pd.DataFrame(use.astype(np.float32), grid.starts).add_prefix("s")


def with_trips(use: pd.DataFrame, count: int, random) -> pd.DataFrame:
    """Each meter falls `count` times to a flat 30 % of its mean, for 3 to 21 days."""
    hour, away = np.arange(len(use))[:, None], np.zeros(use.shape, dtype=bool)
    for _ in range(count):
        start = random.integers(len(use), size=use.shape[1])
        away |= (start <= hour) & (hour < start + 24 * random.integers(3, 22, use.shape[1]))
    return use.mask(away, 0.3 * use.mean(), axis=1)


def with_noise_of(short: pd.DataFrame, grid: TimeGrid, random) -> pd.DataFrame:
    """Years drawn from a few real weeks: each meter's own days, and its own weekly scatter."""
    wall = short.index.tz_localize(None)
    levels = short.groupby(wall.to_period("W")).mean()
    kept = levels.columns[levels.min() > 0]
    short, logs = short[kept], np.log(levels[kept])
    logs = logs.sub(logs.median(axis=1), axis=0)  # the season, which like weeks share
    logs -= logs.mean()
    standard = logs / logs.std()
    memory = (standard * standard.shift()).mean(axis=None) + 1 / len(logs)  # less the mean's bias
    relative = short / short.groupby(wall.to_period("W")).transform("mean")
    hours = relative.groupby([wall.normalize(), wall.hour]).mean()
    hours = hours.groupby(level=0).filter(lambda day: len(day) == 24)
    days = hours.to_numpy().reshape(-1, 24, len(kept))
    weekend = hours.index[::24].get_level_values(0).day_of_week > 4
    number = grid.day - grid.day[0]
    drawn = [
        random.choice(np.flatnonzero(weekend == free), (number[-1] + 1, len(kept)))[number]
        for free in (True, False)
    ]
    day = np.where((grid.weekday > 4)[:, None], *drawn)
    use = days[day, grid.day_slot[:, None], np.arange(len(kept))]
    use *= weekly_wander(grid, logs.std().to_numpy(), memory, random)
    return pd.DataFrame(use.astype(np.float32), grid.starts, kept)
