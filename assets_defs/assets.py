"""Steps as Dagster assets."""

import warnings
from base64 import b64encode
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args
from urllib.parse import quote

import dagster as dg

from assets_defs.checks import Check
from assets_defs.partitions import with_years_before
from assets_defs.report.highlights import Highlights, highlights
from assets_defs.step import Outcome, Step
from resources.errors import InputError, did_you_mean
from resources.readers.inputs import Inputs
from resources.study import Region, SourceKind, Study
from resources.study.resource import StudyResource
from resources.tables import Table
from resources.warehouse.store import Warehouse

BAD_INPUT, FOUND, ADVICE = "bad_input", "found", "advice"


def source_key(kind: SourceKind) -> str:
    """The asset that stands for a kind of source's files."""
    return f"{kind}_files"


def source_assets(study: Study) -> list[dg.AssetSpec]:
    """The study's files, where the lineage starts."""
    return [
        dg.AssetSpec(
            source_key(kind),
            group_name="sources",
            description=f"The study's `{kind}` files. {Region.model_fields[kind].description}",
            kinds={"file"},
            metadata={
                "files": dg.MetadataValue.json(
                    {
                        name: [source.files for source in region.sources(kind)]
                        for name, region in study.regions.items()
                        if region.sources(kind)
                    }
                )
            },
        )
        for kind in get_args(SourceKind)
    ]


def step_asset(step: Step, partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    """An asset for each of the step's tables, with its checks."""

    def materialize(
        context: dg.AssetExecutionContext, study: StudyResource
    ) -> Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]:
        outcome, shown, report = _run(step, study, context.multi_partition_key.keys_by_dimension)
        if shown.fault:
            context.log.warning(f"The chart could not be drawn. {shown.fault}")
        # Materializations first, so that each check is recorded against the one it judged.
        for table in outcome.rows:
            if dg.AssetKey(table.name) in context.selected_asset_keys:
                yield _materialization(table, outcome, shown, report)
        for check, found in outcome.found.items():
            key = dg.AssetCheckKey(dg.AssetKey(check.table.name), check.name)
            if key in context.selected_asset_check_keys:
                yield _check_result(check, found)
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
            *(dg.AssetDep(source_key(kind)) for kind in step.files),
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


def _run(
    step: Step, resource: StudyResource, keys: dict[str, str]
) -> tuple[Outcome, Highlights, Path]:
    try:
        study, region = resource.load(), keys["region"]
        if region not in study.regions:
            raise InputError(
                f"{study.path} has no region `{region}` any more. Reload the definitions. "
                + did_you_mean(region, study.regions)
            )
        inputs, year = Inputs(study, region), int(keys["year"])
        outcome, report = step.run(inputs, year), Warehouse(study.warehouse).report(region, year)
        return outcome, highlights(step, inputs, year) if outcome.rows else Highlights(), report
    except InputError as error:
        raise dg.Failure(str(error), {BAD_INPUT: True}, allow_retries=False) from None


def _spec(table: Table, deps: list[dg.AssetDep], grid: dg.PartitionsDefinition) -> dg.AssetSpec:
    return dg.AssetSpec(
        table.name,
        deps=deps,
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
    table: Table, outcome: Outcome, shown: Highlights, report: Path
) -> dg.MaterializeResult[None]:
    rows, more = outcome.rows[table], dict[str, Any]()
    if table in shown.tables:
        more |= shown.figures
        if shown.picture:
            # The only markdown, and none of it is users' text.
            picture = f"![Chart](data:image/png;base64,{b64encode(shown.picture).decode()})"
            more["chart"] = dg.MetadataValue.md(picture)
    if rows:
        more["report"] = dg.MetadataValue.url(quote("/" + "/".join(report.parts[-3:])))
        more["report_path"] = dg.MetadataValue.path(report)
    return dg.MaterializeResult(
        asset_key=table.name,
        metadata={
            "finding" if rows else "empty_because": dg.MetadataValue.text(outcome.finding),
            **more,
            "dagster/row_count": rows,
            "dagster/partition_row_count": rows,
            "dagster/column_schema": _columns(table),
        },
    )


def _check_result(check: Check, found: str | None) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        passed=found is None,
        asset_key=check.table.name,
        check_name=check.name,
        severity=dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN,
        # As text and not as the description, which Dagster would render as markdown.
        metadata={FOUND: dg.MetadataValue.text(found), ADVICE: check.advice} if found else {},
    )
