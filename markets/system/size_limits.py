"""How large a case may be. Past a limit the answer is a refusal, before memory or time runs out."""

from markets.errors import InputError

MAX_FILE_BYTES = 1_000_000_000  # one table, after unpacking
MAX_MATPOWER_BYTES = 100_000_000
MAX_COLUMNS = 25_000
MAX_BUSES = 10_000
MAX_BRANCHES = 20_000
MAX_UNITS = 20_000  # generators, storage devices, wind farms and other plants together
MAX_BLOCKS = 100  # of one generator
MAX_SERIES_DAYS = 36_600
MAX_SERIES_VALUES = 200_000_000  # hours x columns of one series: 1.6 GB
# Any figure of a case. Far above this, solvers read a number as infinite.
MAX_MAGNITUDE = 1e9


def check_size(subject: object, count: int, limit: int, things: str) -> None:
    """Refuse a `subject` that has more than `limit` `things`."""
    if count > limit:
        raise InputError(f"{subject} has {count:,} {things}, and the limit is {limit:,}.")


def check_series_size(subject: object, hours: int, columns: int) -> None:
    check_size(subject, hours // 24, MAX_SERIES_DAYS, "days")
    check_size(subject, hours * columns, MAX_SERIES_VALUES, "hourly values")
