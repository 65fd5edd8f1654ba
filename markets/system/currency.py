"""A case is in one currency. Nothing is converted: only the sign that people read changes."""

import re

DOLLAR = "$"
_SIGNS = {"USD": DOLLAR, "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}
_WORDS = ("usd", "eur", "gbp", "chf", "sek", "nok", "dkk", "pln", "aud", "cad", "jpy", "inr")
IN_HEADER = re.compile(rf"(?<![a-z])({'|'.join(_WORDS)})(?![a-z])|[€£]", re.IGNORECASE)
PATTERN = r"^[^\s<>&\"'`\\{}%]{1,4}$"  # a sign goes into pages and their scripts as it is
# A dollar sign that stands for money, as in "$12", "$/MWh", "5 k$" and "Cost, $".
_MONEY = re.compile(r"""(?<![\w|$])(?P<size>[kM]?)\$(?=\d|/[Mk]|[\s,.;:)"<]|\Z)""")


def sign_of(currency: str) -> str:
    """Of a code such as EUR, or of a sign."""
    return _SIGNS.get(currency.upper(), currency.upper() if currency.isalpha() else currency)


def in_currency(text: str, currency: str | None) -> str:
    sign = sign_of(currency or DOLLAR)
    if sign == DOLLAR:
        return text

    def written(found: re.Match[str]) -> str:
        before_digits = sign.isalpha() and text[found.end() : found.end() + 1].isdigit()
        return found["size"] + sign + " " * before_digits

    return _MONEY.sub(written, text)
