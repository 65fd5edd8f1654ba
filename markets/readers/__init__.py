"""Cases and tables from files.

`load_case` and `write_case` handle whole cases; `read_numbers` and `read_series` single tables.
"""

from markets.readers.folder.writer import write_case
from markets.readers.loader import BUILT_IN, load_case
from markets.readers.tabular.series import Series, read_series
from markets.readers.tabular.table import read_numbers

__all__ = ["BUILT_IN", "Series", "load_case", "read_numbers", "read_series", "write_case"]
