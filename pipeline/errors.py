"""The failures that a user can act on, each with its exit status."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path


class RailhedgeError(Exception):
    """A failure with a message meant for the user."""

    exit_status = 1


class InputError(RailhedgeError):
    """A study, table or argument that cannot be used as it is."""

    exit_status = 2


class DamagedFileError(InputError):
    """A file of ours that no longer holds what was written to it."""


class NoPlanError(RailhedgeError):
    """No feasible plan was found, or a given plan breaks a rule."""

    exit_status = 3


def bad_input(file: Path | str, problem: str, remedy: str, row: int | None = None) -> InputError:
    """An error that names the file and row, what is wrong there, and what to do about it."""
    place = f"{file}, row {row}" if row is not None else f"{file}"
    return InputError(f"{place}: {problem}. {remedy}")


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word, or else lists the choices."""
    by_lower_case = {choice.lower(): choice for choice in known}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f'Did you mean "{by_lower_case[close[0]]}"?'
    return f"Choose from: {some(by_lower_case.values(), 20)}."


def some(items: Iterable[object], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return (", ".join(texts[:most]) or "none") + rest
