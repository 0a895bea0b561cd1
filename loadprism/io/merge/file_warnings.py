"""Judging a file once its readings have met those of the others."""

from loadprism._wording import format_count
from loadprism.io.merge.tally import Fate, Tally
from loadprism.io.tabular.bad_rows import mostly_bad


def review(tally: Tally) -> list[str]:
    """Warnings about a file. Raises where its total would be plausible but wrong."""
    _refuse_if_unsafe(tally)
    file, parsed = tally.file, tally.parsed
    warnings = [*parsed.warnings, *dict.fromkeys(tally.warnings)]
    noun = "bill" if file.kind == "bills" else "reading"
    warnings += [
        f"{format_count(tally.fates[fate], noun)} {fate}." for fate in Fate if tally.fates[fate]
    ]
    if tally.skipped_times:
        warnings.append(
            f"it has readings in the hour that {parsed.clock} skips in spring. If its clock keeps "
            f"one offset all year: {file.advice('clock', 'UTC', 'UTC+01:00')}"
        )
    if file.kind == "temperature":
        return warnings
    if not file.source.stamp and 2 * tally.shifted_days > tally.series:
        advice = file.advice("stamp", "end", "start")
        warnings.append(f"its stamps were read as starts, but run up to midnight. {advice}")
    if tally.rising_series and parsed.cumulative is None:
        warnings.append(
            f"the values of {format_count(tally.rising_series, 'meter')} only rise, yet "
            "count as use. "
            f"Give registers a source of their own. {file.advice('cumulative', 'true')}"
        )
    return warnings


def _refuse_if_unsafe(tally: Tally) -> None:
    file, parsed, fates = tally.file, tally.parsed, tally.fates
    rejections = parsed.rejections + tally.rejections
    if len(rejections) > parsed.readings - len(tally.rejections):
        raise file.error(*mostly_bad(f"at line {rejections[0].line}", rejections[0].reason))
    if fates[Fate.CONFLICT] > max(0.2 * parsed.readings, 1):
        raise file.error(
            f"{fates[Fate.CONFLICT]:,} of its {parsed.readings:,} readings share their id and "
            "time with another value.",
            f"If it holds several meters: {file.advice('meter_column', '<name>')} "
            f"If it holds several channels: {file.advice('where', '{<column>: <value>}')}",
        )
    mostly_replaced = fates[Fate.REPLACED] > max(0.5 * parsed.readings, 1)
    if mostly_replaced and parsed.is_one_of_several_sheets and not file.source.sheet:
        raise file.error(
            "a later sheet gives other values for most of its times.",
            f"{file.advice('sheet', '<name>')} If each sheet is a meter: "
            + file.advice("sheet", '"{meter_id}"'),
        )
    if mostly_replaced and file.kind == "temperature" and file.source.files != file.name:
        raise file.error(
            "a later file gives other temperatures for most of its times.",
            "If they are different stations, put {meter_id} in `files` where their names differ.",
        )
    if fates[Fate.RESET] > max(0.02 * parsed.readings, 2) or (
        fates[Fate.OUT_OF_LINE] > max(0.5 * parsed.readings, 20)
    ):
        raise file.error(
            "it was read as a register, but its values keep falling.",
            file.advice("cumulative", "false"),
        )
