"""Where Numba keeps its compiled code, also in a read-only install with no home to write to."""

import atexit
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_SETTING = "NUMBA_CACHE_DIR"


@cache
def kernel_cache() -> Path:
    """A folder that can be written. The first call, which `pipeline` makes, tells Numba of it."""
    named = os.environ.get(_SETTING)
    if named and _is_writable(Path(named)):
        return Path(named)
    if not named and _is_writable(beside := Path(__file__).with_name("__pycache__")):
        return beside  # Numba's own first choice
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "railhedge"
    folder = home if home.is_absolute() and _is_writable(home) else _private_folder()
    os.environ[_SETTING] = str(folder)
    numba = sys.modules.get("numba")
    if numba:
        numba.config.reload_config()
    return folder


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _private_folder() -> Path:
    """Numba runs what it finds in its cache, so no other user may be able to write there."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"railhedge-kernels-{os.getuid()}"
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            found = folder.lstat()
            if found.st_uid == os.getuid() and not found.st_mode & 0o077:
                return folder
    folder = Path(tempfile.mkdtemp(prefix="railhedge-kernels-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
