"""Which rows of a file hold the prices that are asked for: those of one place, in one currency."""

import re

import numpy as np

from markets.errors import InputError
from markets.readers.tabular.spelling import Names, header_key
from markets.readers.tabular.table import Table
from markets.readers.tabular.time_columns import is_calendar
from markets.system.faults import suggestion

_PLACE = re.compile(
    "(settlementpoint|location|p?node|zone|region|hub|bus|(price|bidding)?area|biddingzone|place)"
    "(name|id)?|name"
)
_KIND = re.compile(".*(type|item|market|component)")  # such as LMP_TYPE
_SIGNS = {"$": "USD", "\u20ac": "EUR", "\u00a3": "GBP", "\u00a5": "JPY"}
_CODES = ("USD", "EUR", "GBP", "JPY", "AUD", "CAD", "NZD", "CHF", "NOK", "SEK", "DKK", "PLN")
_CURRENCY = re.compile(
    rf"(?<![a-z])({'|'.join(_CODES)})(?![a-z])|[{''.join(_SIGNS)}]", re.IGNORECASE
)
_IN_CELLS = rf"(?i)\s*({'|'.join(_CODES)}|[{''.join(_SIGNS)}])\s*"
_MOST_LISTED = 12


def keep_place(table: Table, location: str | None) -> str | None:
    """Drop the rows of other places. Gives the place's name, if the table has such a column.

    Where a place has several kinds of row, `location` names the kind after a comma.
    """
    places, kinds = _headed(table, _PLACE), _headed(table, _KIND)
    name = None
    if location is not None:
        columns = [*places, *kinds, *_other_words(table)]
        whole = any(location in Names(table.text(column)) for column in columns)
        for word in [location] if whole else [each.strip() for each in location.split(",")]:
            holding = [column for column in columns if word in Names(table.text(column))]
            if not holding and places:
                known = sorted(set(table.text((kinds or places)[0] if name else places[0])))
                raise InputError(
                    f"prices.location: {table.file} has no {word!r}{suggestion(word, known)}. "
                    f"It has {_listed(known)}."
                )
            if holding:
                cells = table.text(holding[0])
                table.keep(np.equal(cells, Names(cells).resolve(word)))
                name = name or table.head(holding[0], 1)[0]
    for column in (*places, *kinds):
        if len(known := sorted(set(table.text(column)))) > 1:
            example = f"{name}, {known[0]}" if name else known[0]
            raise InputError(
                f"{table.file} has rows for several of {table.header[column]!r}: {_listed(known)}. "
                f'Choose one, as in prices.location = "{example}".'
            )
    return name or next((table.head(column, 1)[0] for column in places if len(table)), None)


def keep_currency(table: Table, currency: str | None) -> str | None:
    """Drop the rows in other currencies. Gives theirs, if the table has such a column."""
    for column in _headed(table, re.compile("currency|ccy")):
        cells = [cell.upper() for cell in table.text(column)]
        known = sorted(set(cells))
        if currency and currency.upper() in known:
            table.keep(np.equal(cells, currency.upper()))
            return currency.upper()
        if currency or len(known) > 1:
            raise InputError(
                f"{table.file} has prices in {_listed(known)}, and gridbid converts none. Choose "
                f'the rows of one, as in prices.currency = "{known[0]}".'
            )
        return known[0] if known else None
    return None


def currency_of(table: Table, column: int, wanted: str | None) -> str | None:
    """As its header or its cells show it. The signs are taken out of the cells."""
    cells = table.text(column)
    shown = {cell: _named_in(cell) for cell in set(cells)}
    found = sorted({each for each in (_named_in(table.header[column]), *shown.values()) if each})
    if len(found) > 1 and wanted and wanted.upper() in found:
        table.keep(np.array([shown[cell] in (None, wanted.upper()) for cell in cells]))
        found = [wanted.upper()]
    if len(found) > 1:
        raise InputError(
            f"{table.file}: the column {table.header[column]!r} mixes the currencies "
            f"{_listed(found)}, and gridbid converts none. Convert them, or keep the rows of one "
            f'with prices.currency = "{found[0]}".'
        )
    table.erase(column, _IN_CELLS)
    return found[0] if found else None


def shows_currency(table: Table, column: int) -> bool:
    return any(_named_in(cell) and re.search(r"\d", cell) for cell in table.head(column, 50))


def _named_in(text: str) -> str | None:
    """A code comes before a sign, since several dollars share one."""
    found = sorted((each[0] for each in _CURRENCY.finditer(text)), key=len, reverse=True)
    return _SIGNS.get(found[0], found[0].upper()) if found else None


def _headed(table: Table, pattern: re.Pattern[str]) -> list[int]:
    keys = map(header_key, table.header)
    return [position for position, key in enumerate(keys) if pattern.fullmatch(key)]


def _other_words(table: Table) -> list[int]:
    return [
        position
        for position, header in enumerate(table.header)
        if not is_calendar(header) and "".join(table.head(position, 1))[:1].isalpha()
    ]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more
