"""Building a report's sections, and the items that several of them have."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from assets_defs.framework.context import PartitionContext
from assets_defs.report.pages.content import Item, Listing, PageSection
from assets_defs.report.queries import in_partition
from loadprism.warehouse.tables.declaration import Table

MAX_LISTED_ROWS = 50


def missing_input_text(partition: PartitionContext, inputs: str, table: Table) -> str:
    """The text of a section without results: the `inputs` it needs, and why `table` is empty."""
    return f"{inputs} would fill this section. {partition.note(table)}"


def table_listing(
    partition: PartitionContext,
    title: str,
    table: Table,
    columns: dict[str, str],
    where: str = "true",
) -> Iterator[Listing]:
    """List a table's first rows that meet `where`, if any. `columns` maps headings to columns."""
    query = f"SELECT {', '.join(columns.values())} FROM {table.name} WHERE {where}"
    rows = partition.select(f"{query} ORDER BY ALL LIMIT {MAX_LISTED_ROWS}")
    if len(rows):
        (total,) = partition.row(f"SELECT count(*) FROM ({query})")
        full_query = f"{query} AND {in_partition(partition)}"
        yield Listing(title, rows.set_axis(list(columns), axis=1), total=total, query=full_query)


def build_sections(
    builders: Sequence[tuple[str, Callable[[], Iterable[Item]]]],
) -> tuple[list[PageSection], list[str]]:
    """Build a section from each title and function, and return the sections and their errors.

    A section that raises keeps its items so far and shows the error, and the others are built.
    """
    sections, errors = [], []
    for title, build in builders:
        items: list[Item] = []
        try:
            for item in build():
                items.append(item)
        except Exception as error:
            errors.append(f"{title}: {type(error).__name__}: {error}")
            items.append(f"The rest of this section could not be drawn. {errors[-1]}")
        sections.append(PageSection(title, items))
    return sections, errors
