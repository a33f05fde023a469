"""What ends all the searches of a process early: Ctrl-C, SIGTERM, or the end of its job.

Signals and wall time belong to the process, so this state does too. Every `Deadline` heeds it,
which lets any planner end with its best plan without knowing why.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType


@dataclass
class _State:
    interrupted: bool = False
    searches_end: float = math.inf  # by `time.monotonic`


_state = _State()


def interrupted() -> bool:
    """Whether the command has been asked to stop."""
    return _state.interrupted


def interrupt() -> None:
    """Ask the command to stop."""
    _state.interrupted = True


def stop_if_interrupted() -> None:
    """For work that has no best result to end with."""
    if _state.interrupted:
        raise KeyboardInterrupt


def search_time_left_s() -> float:
    """What no deadline may exceed."""
    return 0.0 if _state.interrupted else max(_state.searches_end - time.monotonic(), 0.0)


@contextmanager
def command() -> Iterator[None]:
    """Within the block SIGTERM acts as Ctrl-C. It does so once: Slurm and srun each send it."""
    terminated = False

    def terminate(_: int, frame: FrameType | None) -> None:
        nonlocal terminated
        if terminated:
            return
        terminated = True
        on_ctrl_c = signal.getsignal(signal.SIGINT)
        if not callable(on_ctrl_c):  # a shell has its background jobs ignore Ctrl-C
            raise KeyboardInterrupt
        on_ctrl_c(signal.SIGINT, frame)

    try:
        with _handling(signal.SIGTERM, terminate):
            yield
    finally:
        _state.interrupted = False


@contextmanager
def searching(seconds: float = math.inf) -> Iterator[None]:
    """Searches in the block end after this long, or on Ctrl-C. A second Ctrl-C ends the command."""

    def stop(*_: object) -> None:
        stop_if_interrupted()
        interrupt()

    before = _state.searches_end
    _state.searches_end = min(before, time.monotonic() + seconds)
    try:
        with _handling(signal.SIGINT, stop):
            yield
    finally:
        _state.searches_end = before


@contextmanager
def leaving_signals_to_others() -> Iterator[None]:
    """For a process that serves another, which gets the same signals and says what they mean."""
    with _handling(signal.SIGINT, signal.SIG_IGN), _handling(signal.SIGTERM, signal.SIG_IGN):
        yield


@contextmanager
def _handling(
    number: int, handler: Callable[[int, FrameType | None], None] | signal.Handlers
) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, signal.SIG_DFL if before is None else before)
