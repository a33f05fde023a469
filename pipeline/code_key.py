"""A fingerprint of a user's function or object, which is the same from one run to the next.

Stored results are reused while the fingerprint stays the same. So it must change with anything
that could change what the code does, and where that cannot be seen, it changes every time.
"""

import dis
import functools
import re
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MethodType,
    ModuleType,
)

from .files import fingerprint, hash_path

_PLAIN_TYPES = (type(None), type(...), bool, int, float, complex, str, bytes)
# What code calls to reach files, the environment, or code that it does not name.
_REACHES_OUTSIDE = re.compile(
    r"open|read|read_\w+|load|load_\w+|loadtxt|genfromtxt|fromfile|memmap|connect|urlopen|input"
    r"|environ|getenv|argv|subprocess|eval|exec|globals|modules|__import__|import_module"
)
# What Python keeps in a class or a module for itself. None of it is behaviour.
_BOOKKEEPING = frozenset(
    {
        *("__dict__", "__weakref__", "__slotnames__", "__annotations__", "__doc__", "_abc_impl"),
        *("__firstlineno__", "__builtins__", "__loader__", "__spec__", "__cached__", "__file__"),
    }
)


class _CannotBeSure(Exception):
    """The code depends on something that cannot be looked into."""


def code_key(given: object) -> str:
    """Changes with the code, and with the values that it holds or names.

    The user's functions, classes and modules are followed. Installed libraries count by name and
    version. An attribute `cache_key` overrules all this.
    """
    stated = getattr(given, "cache_key", None)
    if stated is not None:
        return fingerprint(stated)
    inner = given.func if isinstance(given, functools.partial) else given
    walk = _Walk(_package_of(getattr(inner, "__module__", None) or ""))
    try:
        return fingerprint(*walk.parts(given))
    except Exception:  # also whatever the user's objects raise when they are taken apart
        return fingerprint(uuid.uuid4())


def package_key(kind: type) -> str:
    """Changes with any source file of the package that defines a class."""
    file = _file_of(_package_of(kind.__module__))
    if not file:
        return code_key(kind)
    sources = sorted(file.parent.rglob("*.py")) if file.stem == "__init__" else [file]
    return fingerprint(*map(hash_path, sources))


class _Walk:
    """Takes a value apart into plain ones."""

    def __init__(self, package: str) -> None:
        self._package = package  # followed even if it is installed
        self._numbers: dict[int, int] = {}  # by id, in the order of meeting
        self._met: list[object] = []  # holds each object, so that its id is not used again

    def parts(self, value: object) -> Iterator[object]:
        """Values whose reprs together stand for this one."""
        if type(value) in _PLAIN_TYPES:
            yield value
        elif type(value) is tuple:
            yield "tuple", len(value)
            for item in value:
                yield from self.parts(item)
        elif id(value) in self._numbers:
            yield "met before", self._numbers[id(value)]
        else:
            self._numbers[id(value)] = len(self._met)
            self._met.append(value)
            yield type(value).__name__
            yield from self.parts(self._content(value))

    def _content(self, value: object) -> object:
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, type):
            if self._is_library(value.__module__):
                return _library_stamp(value.__module__), value.__qualname__
            return type(value), value.__bases__, _members(value)
        if isinstance(value, ModuleType):
            if self._is_library(value.__name__):
                return _library_stamp(value.__name__)
            return _members(value)
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_exceptiontable
        if type(value) in (dict, MappingProxyType):
            return tuple(value.items())  # type: ignore[attr-defined]
        if type(value) is list:
            return tuple(value)
        if type(value) in (set, frozenset):
            return tuple(sorted(value, key=repr))  # type: ignore[call-overload]
        return _wrapped_code(value) or self._of_object(value)

    def _of_function(self, function: FunctionType) -> object:
        # A decorator copies `__module__`. The globals tell where the code really is.
        module = function.__globals__.get("__name__", "")
        enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
        if self._is_library(module):
            return _library_stamp(module), function.__code__.co_qualname, enclosed
        codes = list(_with_inner_code(function.__code__))
        names = {name for code in codes for name in code.co_names}
        if any(_REACHES_OUTSIDE.fullmatch(name) for name in names):
            raise _CannotBeSure
        imported = [name for code in codes for name in _imported_by(code)]
        if not all(map(self._is_library, imported)):
            raise _CannotBeSure  # the module may not be loaded yet
        named = {
            name: function.__globals__[name] for name in sorted(names & {*function.__globals__})
        }
        defaults = function.__defaults__, function.__kwdefaults__
        libraries = [_library_stamp(name) for name in imported]
        return function.__code__, defaults, vars(function), named, enclosed, libraries

    def _of_object(self, value: object) -> object:
        """Its class and its state. Pickling knows how to take any object apart, slots included."""
        recipe = value.__reduce_ex__(4)
        if not isinstance(recipe, str):
            items = tuple(tuple(part) for part in recipe[3:5] if part is not None)
            if self._is_library(type(value).__module__):
                return type(value), recipe[:3], items
            # The user's class may leave out of its pickle what it still works with.
            return type(value), recipe[:3], items, getattr(value, "__dict__", None)
        # It would be pickled by its name alone, which says nothing of its code.
        if hasattr(value, "__wrapped__"):
            return value.__wrapped__  # type: ignore[attr-defined]
        module = getattr(value, "__module__", None) or type(value).__module__
        if not self._is_library(module):
            raise _CannotBeSure
        return _library_stamp(module), recipe

    def _is_library(self, module: str) -> bool:
        package = _package_of(module)
        if package == _package_of(__name__) or package in sys.stdlib_module_names:
            return True
        if package == self._package:
            return False
        file = _file_of(package)
        installed = Path(sysconfig.get_path("purelib")).name  # "site-packages", or the like
        return file is not None and installed in file.parts


def _wrapped_code(value: object) -> tuple[object, ...]:
    """The functions behind a method, a property or the like. Other values have none."""
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, staticmethod | classmethod):
        return (value.__func__,)
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, functools.cached_property):
        return (value.func,)
    if isinstance(value, BuiltinFunctionType) and _REACHES_OUTSIDE.fullmatch(value.__name__):
        raise _CannotBeSure
    return ()


def _members(holder: type | ModuleType) -> dict[str, object]:
    return {name: member for name, member in vars(holder).items() if name not in _BOOKKEEPING}


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


def _imported_by(code: CodeType) -> list[str]:
    return [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]


def _package_of(module: str) -> str:
    return module.partition(".")[0]


def _file_of(package: str) -> Path | None:
    """Where a package is, whether or not it has been imported."""
    try:
        spec = find_spec(package)
    except ValueError:  # a script, or a module that was made in memory
        return None
    return Path(spec.origin) if spec and spec.has_location and spec.origin else None


def _library_stamp(module: str) -> tuple[str, object]:
    """A library's module, and what changes when that library is installed again."""
    package = _package_of(module)
    if package in sys.stdlib_module_names:
        return module, tuple(sys.version_info[:2])
    if package == _package_of(__name__):  # our revisions are in every key
        return module, None
    file = _file_of(package)
    return module, file and file.stat().st_mtime_ns
