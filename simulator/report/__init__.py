"""One self-contained web page about a run or a comparison."""

from simulator.report.page import write_report

__all__ = ["write_report"]
