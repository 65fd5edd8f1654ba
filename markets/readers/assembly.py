"""What the readers of whole folders share: opening tables, and placing the broken rules."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from markets.errors import InputError
from markets.readers.tabular.findings import Findings
from markets.readers.tabular.table import Column, Table
from markets.system.case import Case
from markets.validation import find_problems


@dataclass(frozen=True)
class Source:
    """Where one part of a case came from."""

    table: Table
    columns: Mapping[str, Column] = field(default_factory=dict)  # by the field that each fills
    record_of: Callable[[int], int] = int  # from an item's position, or from an hour
    sized: bool = True  # False for a series whose times are wrong, so that its length means nothing


def open_table(path: Path, expected: Sequence[str], findings: Findings) -> Table | None:
    """None, and a problem among the others, if the file cannot be read at all."""
    try:
        return Table(path, findings, expected)
    except InputError as error:
        findings.add(path.name, None, None, str(error).replace(str(path), "it").rstrip("."))
        return None


def place_problems(
    case: Case, sources: Mapping[str, Source], findings: Findings, unread: Sequence[str] = ()
) -> None:
    """Raise all problems, with each broken rule of the case at the cell that it came from.

    `sources` are by part, or by "part:name" for one column of a series that several files fill.
    """
    for problem in find_problems(case):
        source = sources.get(f"{problem.part}:{problem.field}", sources.get(problem.part))
        if source is not None:
            if problem.index is None and not source.sized:
                continue
            record = None if problem.index is None else source.record_of(problem.index)
            column = problem.field and source.columns.get(problem.field, problem.field)
            source.table.problem(record, column, problem.cause)
        elif problem.part not in unread or not findings:
            findings.add(problem.part, None, problem.field, problem.cause)
    findings.raise_problems()
