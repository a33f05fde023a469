"""What is wrong with a key's value, in a planner's words and not the validator's."""

from pydantic_core import ErrorDetails

# By pydantic's type of error. Braces take its context.
_REASONS = {
    "greater_than": "should be more than {gt}",
    "greater_than_equal": "should be at least {ge}",
    "less_than": "should be less than {lt}",
    "less_than_equal": "should be at most {le}",
    "finite_number": "should be a finite number",
    "literal_error": "should be {expected}",
    "too_short": "needs more entries: at least {min_length}",
    "too_long": "has too many entries: at most {max_length}",
    "string_too_long": "is too long: at most {max_length} characters",
    "string_pattern_mismatch": "is not in the form that this key takes",
}
# By the start of the type, for values of the wrong kind.
_KINDS = {
    "int_": "a whole number",
    "float_": "a number",
    "bool_": "true or false",
    "string_": "text in quotation marks",
    "date_": "a date, as in 2026-03-18",
    "tuple_": "a list in square brackets",
    "list_": "a list in square brackets",
    "dict_": "a table of keys",
    "model_": "a table of keys",
}


def reason_for(fault: ErrorDetails) -> str:
    """Words that follow a key and its value."""
    reason = _REASONS.get(fault["type"])
    if reason:
        context = {key: _plain(value) for key, value in fault.get("ctx", {}).items()}
        return reason.format(**context)
    for start, kind in _KINDS.items():
        if fault["type"].startswith(start):
            return f"should be {kind}"
    return fault["msg"].removeprefix("Value error, ").replace("Input should", "should")


def _plain(value: object) -> str:
    if isinstance(value, int | float):
        return f"{value:,.10f}".rstrip("0").rstrip(".")
    return str(value)
