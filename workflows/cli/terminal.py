"""What a command prints when it is done."""

import json
import re
from pathlib import Path

import typer
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from ..options import Summary

_NOTE_STYLES = {"read": "green", "matched": "cyan", "dropped": "yellow", "assumed": "magenta"}
_LISTS_NOTES = ("calibrate", "check", "init", "verify")


def _answer(summary: Summary) -> list[str]:
    """The sentences that a command ends with."""
    return summary.get("answer") or summary.get("headline", [])


def _text(text: object, style: str = "") -> Text:
    """Names from users' files are shown as they are, without markup or control codes."""
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", str(text)), style)


def show_error(message: str) -> None:
    Console(stderr=True).print(_text("error: ", "bold red") + _text(message), soft_wrap=True)


def show(command: str, summary: Summary, out: Path, as_json: bool) -> None:
    if not summary:  # an MPI rank other than the first
        return
    if as_json:
        print(json.dumps(summary, indent=2))
    elif "scripts" in summary:
        print("\n".join(summary["scripts"].values()))
    else:
        _show_words(command, summary, out, Console(highlight=False))
    if summary["status"] in ("failed", "interrupted"):
        raise typer.Exit(summary.get("exit_status", 1))


def _show_words(command: str, summary: Summary, out: Path, console: Console) -> None:
    if "name" in summary:
        console.print(_text(summary["name"], "bold"))
    for warning in summary.get("warnings", ()):
        console.print(_text("warning: ", "bold yellow") + _text(warning), soft_wrap=True)
    if command in _LISTS_NOTES:
        notes = Table.grid(padding=(0, 2))
        for note in sorted(
            summary["notes"], key=lambda note: list(_NOTE_STYLES).index(note["kind"])
        ):
            notes.add_row(_text(note["kind"], _NOTE_STYLES[note["kind"]]), _text(note["text"]))
        console.print(notes)
    for stretch in summary.get("track", ()):
        console.print(_text(stretch), end="\n\n")
    for sentence in _answer(summary):
        console.print(_text(sentence), soft_wrap=not console.is_terminal)
    shown = summary.get("table")
    if shown:
        table = Table(*(Column(_text(cell)) for cell in shown[0]), box=None, header_style="bold")
        for row in shown[1:]:
            table.add_row(*map(_text, row))
        # A wide table runs over the edge rather than lose digits.
        words = (" ".join(map(str, column)).split() for column in zip(*shown, strict=False))
        needed = sum(max(map(len, column), default=0) + 2 for column in words)
        if needed > console.width:
            console.width = 2 * needed
        console.print(table)
    _show_basis(summary, console)
    if "seconds" in summary:
        page = out / "report.html"
        console.print(
            _text(f"Open {page}" if page.exists() else f"Results are in {out}", "green"),
            soft_wrap=True,
        )


def _show_basis(summary: Summary, console: Console) -> None:
    """What the answer rests on, and what the planning model says, less prominently."""
    if not _answer(summary):
        return
    basis = Table.grid(padding=(0, 2))
    for topic, text in summary.get("assumptions", {}).items():
        basis.add_row(_text(topic, "dim"), _text(text, "dim"))
    if basis.rows:
        console.print(_text("\nThis rests on:", "dim"), basis, sep="\n")
    unsaid = [each for each in summary.get("in_the_model", ()) if each not in _answer(summary)]
    if unsaid:
        plans = list(summary.get("evaluation", {}).get("plans", ()))
        if plans and summary["recommended_plan"] != plans[0]:
            unsaid.insert(0, "Of the plan in plan/:")
        console.print(_text(" ".join(unsaid), "dim"), soft_wrap=not console.is_terminal)
