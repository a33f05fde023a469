"""Counts in words that agree with them."""

_PLURAL_VERBS = {"is": "are", "was": "were", "has": "have"}


def counted(number: float, noun: str, verb: str = "") -> str:
    """As in "1 unit", "2 searches" and "2 trips are". Give the words in the singular."""
    if number != 1:
        noun += "es" if noun.endswith("ch") else "s"
        verb = _PLURAL_VERBS.get(verb, verb.removesuffix("s"))
    return f"{number:,.0f} {noun} {verb}".rstrip()
