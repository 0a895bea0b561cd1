"""The command `loadprism query`."""

from pathlib import Path

import click

from pipelines.cli.common import PATH, STUDY, WAREHOUSE


@click.command()
@STUDY
@click.argument("sql")
@WAREHOUSE
@click.option("--output", type=PATH, metavar="FILE", help="Write a .csv or .parquet file.")
def query(study: Path, sql: str, warehouse: Path | None, output: Path | None) -> None:
    """Run SQL on the results. Try "SHOW TABLES"."""
    from loadprism.study.load import load_study
    from loadprism.warehouse.query import SHOWN_ROWS, export, query_text
    from loadprism.warehouse.store import Warehouse

    results = Warehouse(load_study(study, warehouse).warehouse)
    if output:
        export(results, sql, output)
        return
    text, has_more = query_text(results, sql)
    click.echo(text)
    if has_more:
        click.echo(f"These are the first {SHOWN_ROWS:,} rows; --output writes them all.", err=True)
