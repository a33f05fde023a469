"""A fingerprint of a user's function or object, which is the same from one run to the next."""

import functools
import pickle
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType

from .files import fingerprint


def code_key(given: object) -> str:
    """Changes with the code, and with the values that it holds or names.

    Functions and classes of the same module are followed; those of other modules count by name.
    An attribute `cache_key` overrules all this, for code that reads files or other modules.
    """
    own = getattr(given, "cache_key", None)
    if own is not None:
        return fingerprint(own)
    inner = given.func if isinstance(given, functools.partial) else given
    return fingerprint(*_Walk(getattr(inner, "__module__", None)).parts(given))


class _Walk:
    def __init__(self, module: str | None) -> None:
        self._module = module
        self._seen: dict[int, object] = {}  # holds each object, so that its id is not used again

    def parts(self, value: object) -> Iterator[object]:
        """Values whose reprs together stand for this one."""
        if value is None or isinstance(value, str | bytes | int | float):
            yield value
        elif isinstance(value, tuple):
            yield len(value)
            for item in value:
                yield from self.parts(item)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            yield type(value).__name__
            yield from self.parts(self._content(value))

    def _content(self, value: object) -> object:
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, FunctionType | type) and value.__module__ != self._module:
            return value.__module__, value.__qualname__
        if isinstance(value, FunctionType):
            names = sorted(_names(value.__code__) & set(value.__globals__))
            named = tuple(value.__globals__[name] for name in names)
            held = tuple(cell.cell_contents for cell in value.__closure__ or ())
            return value.__code__, value.__defaults__, value.__kwdefaults__, named, held
        if isinstance(value, type):
            members = vars(value).items()
            return value.__bases__, {name: m for name, m in members if _is_own_member(name, m)}
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, property):
            return value.fget
        if isinstance(value, staticmethod | classmethod):
            return value.__func__
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        if isinstance(value, Mapping):
            return tuple(value.items())
        if isinstance(value, list):
            return tuple(value)
        if isinstance(value, set | frozenset):
            return tuple(sorted(value, key=repr))  # their order differs between runs
        if type(value).__module__ == self._module and hasattr(value, "__dict__"):
            return type(value), vars(value)
        try:
            return pickle.dumps(value)
        except (pickle.PicklingError, TypeError, AttributeError):
            return repr(value)


def _names(code: CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*map(_names, inner))


def _is_own_member(name: str, member: object) -> bool:
    return isinstance(member, FunctionType) or not name.startswith(("__", "_abc"))
