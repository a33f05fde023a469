"""Putting a new folder in an old one's place, with no moment at which there is neither."""

import ctypes
import os
import sys
from pathlib import Path

# Linux's AT_FDCWD, and the flag of renameat2
_CURRENT_FOLDER = -100
_RENAME_EXCHANGE = 2


def exchange(first: Path, second: Path) -> bool:
    """Swap two names in one step. Returns False where the system or file system cannot."""
    call = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if not call:
        return False
    names = _CURRENT_FOLDER, os.fsencode(first), _CURRENT_FOLDER, os.fsencode(second)
    return call(*names, _RENAME_EXCHANGE) == 0
