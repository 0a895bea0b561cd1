"""Steps as Dagster assets."""

import time
import warnings
from base64 import b64encode
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import dagster as dg

from assets_defs.framework.checks import Check
from assets_defs.framework.highlights import Highlighter, Highlights
from assets_defs.framework.partitions import partition_key, with_years_before
from assets_defs.framework.step import Step, StepOutcome
from loadprism._errors import InputError, did_you_mean, disk_full_message
from loadprism.io.inputs import RegionInputs
from loadprism.warehouse.store import Warehouse
from loadprism.warehouse.tables.declaration import Table
from resources.code_version import code_version
from resources.run_locks import IN_PROGRESS, end_dead_runs
from resources.study import StudyResource

BAD_INPUT, FOUND, ADVICE = "bad_input", "found", "advice"  # keys of event metadata
UPDATE = "update"  # the job that schedules and sensors launch
SKIP_FRESH = "loadprism/skip_fresh"  # a run with this tag skips the steps that are up to date


def step_asset(
    step: Step, partitions: dg.PartitionsDefinition, highlighter: Highlighter, max_years_back: int
) -> dg.AssetsDefinition:
    """An asset for each of the step's tables, with its checks."""

    def materialize(
        context: dg.AssetExecutionContext, study: StudyResource
    ) -> Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]:
        if step.year_before and context.job_name == UPDATE:
            _wait_for_years_before(context, max_years_back)
        outcome, highlights, report = _run(step, study, context, highlighter)
        if outcome.was_fresh:
            context.log.info("Its inputs are unchanged, so its tables stay as they are.")
        if highlights.fault:
            context.log.warning(f"The chart could not be drawn. {highlights.fault}")
        # Materializations first, so that each check is recorded against the one it checked.
        for table in outcome.rows:
            if dg.AssetKey(table.name) in context.selected_asset_keys:
                yield _materialization(table, outcome, highlights, report)
        for check, offenders in outcome.offenders.items():
            key = dg.AssetCheckKey(dg.AssetKey(check.table.name), check.name)
            if key in context.selected_asset_check_keys:
                yield _check_result(check, offenders)
        if not outcome.rows:
            raise dg.Failure(
                "A blocking check failed, so the stored tables are as they were.",
                allow_retries=False,
            )

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*AssetCheckSpec", dg.PreviewWarning)
        warnings.filterwarnings("ignore", ".*`MultiPartitionMapping`", dg.BetaWarning)
        warnings.filterwarnings("ignore", ".*`allow_nonexistent_upstream_", dg.BetaWarning)
        deps = [
            *(dg.AssetDep(key) for key in step.sources),
            *(
                dg.AssetDep(
                    table.name,
                    partition_mapping=with_years_before(step.years_back(table)),
                )
                for table in step.reads
            ),
        ]
        return dg.multi_asset(
            name=step.name,
            # So that a selection of tables keeps working when their step gains another.
            can_subset=True,
            description=step.compute.__doc__,
            specs=[_spec(table, deps, partitions) for table in step.writes],
            check_specs=[
                dg.AssetCheckSpec(
                    check.name,
                    asset=check.table.name,
                    description=check.rule,
                    blocking=check.blocking,
                    partitions_def=partitions,
                )
                for check in step.all_checks
            ],
        )(materialize)


def _wait_for_years_before(context: dg.AssetExecutionContext, count: int) -> None:
    """Wait for earlier years' runs, since a sensor or schedule cannot order its requests."""
    keys, instance = context.multi_partition_key.keys_by_dimension, context.instance
    years = range(int(keys["year"]) - count, int(keys["year"]))
    tags = {"dagster/partition": [partition_key(keys["region"], year) for year in years]}
    while instance.get_runs_count(dg.RunsFilter(statuses=IN_PROGRESS, tags=tags)):
        time.sleep(1)
        end_dead_runs(instance)


def _run(
    step: Step, resource: StudyResource, context: dg.AssetExecutionContext, highlighter: Highlighter
) -> tuple[StepOutcome, Highlights, Path]:
    keys, run = context.multi_partition_key.keys_by_dimension, context.run
    writes_all_tables = len(context.selected_asset_keys) == len(step.writes)
    try:
        study, region = resource.load(), keys["region"]
        if region not in study.regions:
            raise InputError(
                f"{study.path} has no region `{region}` any more. Reload the definitions. "
                + did_you_mean(region, study.regions)
            )
        inputs, year = RegionInputs(study, region), int(keys["year"])
        run_id = run.run_id if writes_all_tables else None
        outcome = step.run(inputs, year, skip_fresh=SKIP_FRESH in run.tags, run_id=run_id)
        report = Warehouse(study.warehouse).report(region, year)
        highlights = highlighter(step, inputs, year) if outcome.rows else Highlights()
        return outcome, highlights, report
    except InputError as error:
        raise dg.Failure(str(error), {BAD_INPUT: True}, allow_retries=False) from None
    except Exception as error:
        if problem := disk_full_message(error):
            raise dg.Failure(problem) from None
        raise


def _spec(table: Table, deps: list[dg.AssetDep], grid: dg.PartitionsDefinition) -> dg.AssetSpec:
    return dg.AssetSpec(
        table.name,
        deps=deps,
        code_version=code_version(),
        description=table.description,
        group_name=table.stage,
        skippable=True,
        kinds={"duckdb"},
        partitions_def=grid,
        metadata={"dagster/table_name": table.name, "dagster/column_schema": _columns(table)},
    )


def _columns(table: Table) -> dg.TableSchema:
    return dg.TableSchema(
        [
            dg.TableColumn(
                column.name,
                column.type.sql,
                column.explanation,
                dg.TableColumnConstraints(nullable=column.optional),
            )
            for column in table.all_columns
        ]
    )


def _materialization(
    table: Table, outcome: StepOutcome, highlights: Highlights, report: Path
) -> dg.MaterializeResult[None]:
    rows = outcome.rows[table]
    extra: dict[str, Any] = {}
    if table in highlights.tables:
        extra |= highlights.statistics
        if highlights.picture:
            # The only markdown, and none of it is users' text.
            picture = f"![Chart](data:image/png;base64,{b64encode(highlights.picture).decode()})"
            extra["chart"] = dg.MetadataValue.md(picture)
    if rows:
        extra["report"] = dg.MetadataValue.url(quote("/" + "/".join(report.parts[-3:])))
        extra["report_path"] = dg.MetadataValue.path(report)
    return dg.MaterializeResult(
        asset_key=table.name,
        data_version=dg.DataVersion(outcome.versions[table.name]),
        metadata={
            "finding" if rows else "empty_because": dg.MetadataValue.text(outcome.finding),
            **extra,
            "dagster/row_count": rows,
            "dagster/partition_row_count": rows,
            "dagster/column_schema": _columns(table),
        },
    )


def _check_result(check: Check, offenders: str | None) -> dg.AssetCheckResult:
    metadata: dict[str, Any] = {}
    if offenders:
        # As text and not as the description, which Dagster would render as markdown.
        metadata = {FOUND: dg.MetadataValue.text(offenders), ADVICE: check.advice}
    return dg.AssetCheckResult(
        passed=offenders is None,
        asset_key=check.table.name,
        check_name=check.name,
        severity=dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN,
        metadata=metadata,
    )
