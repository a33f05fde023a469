"""Names that a package offers and loads on first use, so that commands and workers start fast."""

from collections.abc import Mapping, Sequence
from importlib import import_module


def load_name(package: str, homes: Mapping[str, Sequence[str]], name: str) -> object:
    """For a package's `__getattr__`. `homes` lists the names in each module, relative to it."""
    for module, names in homes.items():
        if name in names:
            return getattr(import_module(module, package), name)
    raise AttributeError(f"module {package!r} has no attribute {name!r}")
