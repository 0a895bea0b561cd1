"""Meters with known changes, for changes.py. Frames have a row an hour and a column per meter."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from loadprism.timegrid import TimeGrid

SHIFT_FACTORS = ((0.6, 0.8), (1.25, 1.6))
FIRST_WEEK, LAST_WEEK = 8, 35
# A meter held steady if it differs from its year before by no more than these shares.
MAX_QUARTER_CHANGE, MAX_MONTH_CHANGE, MAX_MOVED_SHARE = 0.10, 0.15, 0.03


def moved_share(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    """The share of consumption that falls in other hours of weekdays and weekends."""
    shares = []
    for loads in (one, other):
        weekend = loads.index.day_of_week > 4
        bins = loads.groupby([weekend, loads.index.hour]).mean()
        bins = bins.mul(np.where(bins.index.get_level_values(0), 2, 5), axis=0)
        shares.append(bins / bins.sum())
    return (shares[0] - shares[1]).abs().sum() / 2


def held_steady(loads: pd.DataFrame, start: pd.Timestamp) -> pd.Index:
    """Select the steady meters by calendar months and quarters, which no detector looks at."""
    years = loads[loads.index < start], loads[loads.index >= start]
    steady = pd.Series(True, loads.columns)
    for period, maximum in (("quarter", MAX_QUARTER_CHANGE), ("month", MAX_MONTH_CHANGE)):
        before, now = (year.groupby(getattr(year.index, period)).mean() for year in years)
        # Relative to at least the year's mean, or no heating meter's summer would pass.
        gaps = (now - before).abs() / before.clip(lower=before.mean(), axis=1)
        steady &= gaps.max() <= maximum
    for quarter in set(years[0].index.quarter) & set(years[1].index.quarter):
        before, now = (year[year.index.quarter == quarter] for year in years)
        weight = (before.mean() / years[0].mean()).clip(upper=1)
        steady &= moved_share(before, now) * weight <= MAX_MOVED_SHARE
    return loads.columns[steady]


def plant(loads, start, draws: int, random, factors=SHIFT_FACTORS, kinds=("level", "shape")):
    """Return the meters with `draws` changed copies of each kind, and a frame of the truth."""
    local_times = loads.index.tz_localize(None)
    levels = loads.groupby(local_times.to_period("W")).transform("mean")
    first = (start.tz_localize(None) + pd.Timedelta(days=3)).to_period("W").start_time
    columns, truth = dict(loads.items()), {name: (name, "none") for name in loads}
    for kind in kinds:
        for number, name in enumerate(np.tile(loads.columns, draws)):
            week = first + pd.Timedelta(weeks=int(random.integers(FIRST_WEEK - 1, LAST_WEEK)))
            after, original = local_times >= week, loads[name]
            if kind == "level":
                factor = random.uniform(*factors[random.integers(len(factors))])
                new, size = original * factor, factor - 1
            else:
                donor = random.choice(loads.columns.drop(name))
                new = loads[donor] / levels[donor] * levels[name]
                size = moved_share(new[after].to_frame(0), original[after].to_frame(0))[0]
            columns[f"{kind}{number}"] = original.mask(after, new)
            truth[f"{kind}{number}"] = name, kind, week, size
    rows = pd.DataFrame(list(truth.values()), list(truth), ["source", "kind", "week", "size"])
    return pd.DataFrame(columns), rows


def as_in_the_thesis(loads, start, classes: pd.Series, draws: int, random):
    """Follow Chen's section 8.1: scale the second year by |N(0, 1)|, or take another class's."""
    after = loads.index >= start
    columns, truth = dict(loads.items()), {name: (name, "none") for name in loads}
    for number, name in enumerate(np.tile(loads.columns, draws)):
        columns[f"level{number}"] = loads[name].mask(after, loads[name] * abs(random.normal()))
        truth[f"level{number}"] = name, "level"
        donor = random.choice(loads.columns)
        if classes[donor] != classes[name]:
            columns[f"shape{number}"] = loads[name].mask(after, loads[donor])
            truth[f"shape{number}"] = name, "shape"
    return pd.DataFrame(columns), pd.DataFrame(
        list(truth.values()), list(truth), ["source", "kind"]
    )


def weekly_factors(grid: TimeGrid, deviations, autocorrelation: float, random) -> np.ndarray:
    """A factor for each hour and meter, whose logarithm is AR(1) from week to week."""
    shocks = random.normal(size=(grid.week[-1] + 51, len(deviations))) * deviations
    return np.exp(
        lfilter([np.sqrt(1 - autocorrelation**2)], [1, -autocorrelation], shocks, axis=0)[50:]
    )[grid.week]


def synthetic(grid: TimeGrid, count: int, weekly: float, hourly: float, random) -> pd.DataFrame:
    """Simulate meters with random peaks, and weekly and hourly noise of these relative sizes."""

    def day() -> np.ndarray:
        hour, width, height = (
            random.uniform(*bounds, (2, 1, count)) for bounds in ((0, 24), (1, 3), (0.3, 2))
        )
        distance = (np.arange(24)[:, None] - hour + 12) % 24 - 12
        return 0.4 + (height * np.exp(-0.5 * (distance / width) ** 2)).sum(axis=0)

    day_off = ((grid.weekday > 4) | grid.is_holiday)[:, None]
    loads = np.where(day_off, day()[grid.day_slot], day()[grid.day_slot])
    loads *= 1 + 0.2 * np.cos(2 * np.pi * grid.day / 365.25)[:, None]
    loads *= weekly_factors(grid, np.full(count, weekly), 0.5, random)
    loads *= random.gamma(hourly**-2, hourly**2, loads.shape)
    return pd.DataFrame(loads.astype(np.float32), grid.starts).add_prefix("s")


def with_trips(loads: pd.DataFrame, count: int, random) -> pd.DataFrame:
    """Drop each meter `count` times to a flat 30 % of its mean, for 3 to 21 days."""
    hour, away = np.arange(len(loads))[:, None], np.zeros(loads.shape, dtype=bool)
    for _ in range(count):
        start = random.integers(len(loads), size=loads.shape[1])
        away |= (start <= hour) & (hour < start + 24 * random.integers(3, 22, loads.shape[1]))
    return loads.mask(away, 0.3 * loads.mean(), axis=1)


def with_noise_of(real: pd.DataFrame, grid: TimeGrid, random) -> pd.DataFrame:
    """Draw years from a few real weeks, keeping each meter's days and its weekly variance."""
    local_times = real.index.tz_localize(None)
    levels = real.groupby(local_times.to_period("W")).mean()
    consuming = levels.columns[levels.min() > 0]
    real, logs = real[consuming], np.log(levels[consuming])
    logs = logs.sub(logs.median(axis=1), axis=0)  # the season, which like weeks share
    logs -= logs.mean()
    standard = logs / logs.std()
    bias = -1 / len(logs)  # from subtracting the mean
    autocorrelation = (standard * standard.shift()).mean(axis=None) - bias
    relative = real / real.groupby(local_times.to_period("W")).transform("mean")
    hours = relative.groupby([local_times.normalize(), local_times.hour]).mean()
    hours = hours.groupby(level=0).filter(lambda day: len(day) == 24)
    days = hours.to_numpy().reshape(-1, 24, len(consuming))
    weekend = hours.index[::24].get_level_values(0).day_of_week > 4
    number = grid.day - grid.day[0]
    drawn = [
        random.choice(np.flatnonzero(weekend == day_off), (number[-1] + 1, len(consuming)))[number]
        for day_off in (True, False)
    ]
    day = np.where((grid.weekday > 4)[:, None], *drawn)
    loads = days[day, grid.day_slot[:, None], np.arange(len(consuming))]
    loads *= weekly_factors(grid, logs.std().to_numpy(), autocorrelation, random)
    return pd.DataFrame(loads.astype(np.float32), grid.starts, consuming)
