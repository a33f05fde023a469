"""Counts in words that agree with them."""

from typing import SupportsFloat

_PLURAL_VERBS = {"is": "are", "was": "were", "has": "have"}


def counted(number: SupportsFloat, noun: str, verb: str = "") -> str:
    """As in "1 unit", "2 searches" and "2 trips are". Give the words in the singular."""
    count = float(number)
    if count != 1:
        noun += "es" if noun.endswith("ch") else "s"
        verb = _PLURAL_VERBS.get(verb, verb.removesuffix("s"))
    return f"{count:,.0f} {noun} {verb}".rstrip()
