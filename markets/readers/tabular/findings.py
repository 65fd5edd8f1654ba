"""What reading turned up: problems, each at its file, row and column, and notes."""

from dataclasses import dataclass, field

from markets.system.faults import refusal


@dataclass
class Findings:
    """Collects everything, so that one error can list it all."""

    subject: str
    row_word: str = "row"
    notes: list[str] = field(default_factory=list)
    _reported: int = 0
    _problems: dict[tuple[str, int, str], list[str]] = field(default_factory=dict)

    def add(self, file: str, row: int | None, column: str | None, cause: str) -> None:
        """A cell keeps only its first problem, as later ones follow from it."""
        self._reported += 1
        causes = self._problems.setdefault((file, row or 0, column or ""), [])
        if cause not in causes and not (causes and row and column):
            causes.append(cause)

    def __len__(self) -> int:
        """Counts repeats too, so that a step can tell whether it met any problem."""
        return self._reported

    def raise_problems(self) -> None:
        messages = []
        for place in sorted(self._problems, key=lambda place: place[:2]):
            file, row, column = place
            words = [
                file,
                f"{self.row_word} {row}" if row else "",
                f"column {column!r}" if column else "",
            ]
            where = ", ".join(filter(None, words))
            messages += [f"{where}: {cause}" for cause in self._problems[place]]
        if messages:
            raise refusal(self.subject, messages)
