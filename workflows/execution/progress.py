"""Progress on standard error, kept apart from the work that it shows."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console


class _Bar:
    def __init__(self, display: bars.Progress, task: bars.TaskID) -> None:
        self._display = display
        self._task = task

    def advance(self, amount: int = 1) -> None:
        self._display.advance(self._task, amount)

    def show(self, text: str) -> None:
        """The latest state of a search, such as its bound and gap."""
        self._display.update(self._task, state=text)
        if not self._display.console.is_terminal:
            self._display.console.print(f"  {text}", markup=False)


class ConsoleProgress:
    """Implements the protocol `Progress`."""

    def __init__(self, visible: bool = False) -> None:
        self._console = Console(stderr=True, quiet=not visible, highlight=False, emoji=False)
        self._display = bars.Progress(
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.fields[state]}", markup=False),
            console=self._console,
            transient=True,
            disable=not (visible and self._console.is_terminal),
        )

    def say(self, text: str) -> None:
        self._console.print(text, markup=False, style="dim", soft_wrap=True)

    @contextmanager
    def step(self, label: str, total: int | None = None) -> Iterator[_Bar]:
        display = self._display
        if display.disable:
            self.say(f"{label} ...")
        elif not display.tasks:
            display.start()
        task = display.add_task(label, total=total, state="")
        try:
            yield _Bar(display, task)
        finally:
            display.remove_task(task)
            if not display.tasks and not display.disable:
                display.stop()
