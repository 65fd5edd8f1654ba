"""The ways in which people spell one number, one name or one header."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import inf, nan

import numpy as np

from markets.arrays import Floats

_GROUPED = r"[1-9]\d{{0,2}}(?:[{} ']\d{{3}})+"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
# By decimal mark. The other mark, a space or an apostrophe may group the thousands.
NUMBER = {
    mark: rf"[-+]?(?:(?:{_GROUPED.format(other)}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    for mark, other in ((".", ","), (",", "."))
}
EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none")
_UNLIMITED = ("unlimited", "no limit", "infinite", "\u221e")
_PLAIN_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "$": None, "€": None, "£": None}
)
_NUMBER = {mark: re.compile(pattern, re.ASCII) for mark, pattern in NUMBER.items()}
_WHOLE = re.compile(r"(\d+)[.,]0+")
_FRACTION = re.compile(r"\d+[.,]\d*[1-9]\d*")


def parse_number(text: str, decimal_mark: str | None) -> float:
    """NaN for a missing value. The `ValueError` says why the text is no number.

    `decimal_mark` is the file's, if it shows one. It settles only what could be read either way.
    """
    if text.casefold() in MISSING:
        return nan
    plain = " ".join(text.translate(_PLAIN_SIGNS).split())
    if plain.casefold().lstrip("+-") in ("inf", "infinity"):
        return float(plain)
    if plain.casefold() in _UNLIMITED:
        return inf
    readings = {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", plain).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(plain)
    }
    values = sorted(set(readings.values()), key=abs)
    if not values:
        raise ValueError(f"{text!r} is not a number")
    if len(values) == 1:
        return values[0]
    if decimal_mark is None:
        raise ValueError(
            f"{text!r} could be {values[0]:g} or {values[1]:g}: "
            f"write {text}0 for the first, or {values[1]:g} for the second"
        )
    return readings[decimal_mark]


def rounding_of(values: Floats) -> float:
    """The most by which figures can be off that were rounded to the decimals that these show."""
    known = values[np.isfinite(values)]
    places = next((n for n in range(7) if (known.round(n) == known).all()), 7)
    return 0.5 / 10.0**places


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """The same for `pmax_mw`, `Pmax MW` and `PMAX (MW)`."""
    return re.sub(r"[\W_]", "", header.casefold())


def plain_names(names: Sequence[str]) -> list[str]:
    """Undo what saving and pasting do to names.

    `14.0` becomes `14`, unless names like `14.1` show that the decimals are meant.
    """
    names = [unicodedata.normalize("NFC", name).replace("\xa0", " ") for name in names]
    if any(map(_FRACTION.fullmatch, names)):
        return names
    return [whole[1] if (whole := _WHOLE.fullmatch(name)) else name for name in names]


def _name_key(name: str) -> str:
    if whole := re.fullmatch(r"0*(\d+?)(?:[.,]0+)?", name):
        return whole[1]
    if re.fullmatch(r"\d[.,]\d+[eE]\+\d\d?", name):  # a spreadsheet's scientific format
        return f"{float(name.replace(',', '.')):.15g}"
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold())


class Names:
    """Finds the name that a reference means: the exact one, or else the only one like it."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._alike: dict[str, list[str]] = {}
        for name in self._exact:
            self._alike.setdefault(_name_key(name), []).append(name)

    def __contains__(self, reference: object) -> bool:
        return isinstance(reference, str) and self.resolve(reference) in self._exact

    def resolve(self, reference: str) -> str:
        """The reference itself if no name, or several, are like it."""
        if reference in self._exact:
            return reference
        alike = self._alike.get(_name_key(reference), [])
        return alike[0] if len(alike) == 1 else reference
