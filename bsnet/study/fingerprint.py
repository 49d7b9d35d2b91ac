"""A hash of a user's function, with all of their code and data that it can reach.

Pickles will not do for this: they name an imported function without holding its code, and they
change with a notebook cell's number or the order of a set.
"""

import dis
import hashlib
import secrets
import site
import sys
import sysconfig
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))


class Fingerprint(NamedTuple):
    """What a function is made of."""

    digest: str
    modules: tuple[str, ...]
    """The user's own modules that it needs, which another machine may lack."""
    former_digest: str
    """The digest of the raw bytecode, under which older stores hold its drops."""


def fingerprint(function: object) -> Fingerprint:
    """Hash a function's code, defaults, closure and the globals that it names, recursively.

    An installed library counts by its name and version.
    """
    walk, raw = _Walk(_instructions), _Walk(lambda code: (code.co_code, code.co_exceptiontable))
    try:
        digest, former = walk.digest(function), raw.digest(function)
    except RecursionError:
        digest = former = secrets.token_hex(32)  # What cannot be compared counts as changed.
    return Fingerprint(digest, tuple(sorted(walk.modules)), former)


class _Walk:
    def __init__(self, read_code: Callable[[CodeType], Iterable[object]]) -> None:
        self._read_code = read_code
        self.modules: set[str] = set()
        # Each object is kept beside its digest, or a temporary one would pass its id on.
        self._seen: dict[int, tuple[object, str]] = {}

    def digest(self, thing: Any) -> str:
        if type(thing) in _PLAIN:
            return _hash([repr(thing)])
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, "a cycle"
            parts = [type(thing).__qualname__, *map(self.digest, self._parts(thing))]
            self._seen[id(thing)] = thing, _hash(parts)
        return self._seen[id(thing)][1]

    def _parts(self, thing: Any) -> Iterable[object]:
        if type(thing) in (list, tuple):
            return tuple(thing)
        if type(thing) is dict:
            return tuple(thing.items())
        if type(thing) in (set, frozenset):
            return sorted(map(self.digest, thing))
        if type(thing) is np.ndarray and not thing.dtype.hasobject:
            return str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()
        if isinstance(thing, CodeType):
            layout = thing.co_argcount, thing.co_kwonlyargcount, thing.co_varnames
            return *self._read_code(thing), thing.co_consts, thing.co_names, layout
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if isinstance(thing, ModuleType | type):
            return self._namespace(thing)
        if isinstance(thing, MethodType):
            return thing.__func__, thing.__self__
        if isinstance(thing, property | cached_property):
            return [thing.fget if isinstance(thing, property) else thing.func]
        return _state(thing)

    def _function(self, function: FunctionType) -> Iterator[object]:
        home = function.__globals__.get("__name__", "")
        if self._is_users(home):
            names, known = _names(function.__code__), function.__globals__
            yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
            yield {name: known[name] for name in names if name in known}
        else:
            yield home, function.__qualname__, _version(home)
        # A library's decorator holds the user's function here.
        for cell in function.__closure__ or ():
            try:
                yield cell.cell_contents
            except ValueError:
                yield None

    def _namespace(self, thing: ModuleType | type) -> Iterable[object]:
        home = thing.__module__ if isinstance(thing, type) else thing.__name__
        if not self._is_users(home):
            return home, thing.__name__, _version(home)
        members = {
            name: value
            for name, value in vars(thing).items()
            if not name.startswith(("__", "_abc_")) or isinstance(value, FunctionType)
        }
        return members, getattr(thing, "__bases__", None)

    def _is_users(self, name: str) -> bool:
        if name in sys.builtin_module_names:
            return False
        file = getattr(sys.modules.get(name), "__file__", None)
        if name == "__main__" or not isinstance(file, str):
            return True
        if not file.endswith(".py") or any(map(Path(file).resolve().is_relative_to, _libraries())):
            return False
        self.modules.add(name)
        return True


def _state(thing: Any) -> Iterable[object]:
    """Return what a pickle would hold of an object, or its class alone if none can be made."""
    try:
        if hasattr(type(thing), "__get__") and hasattr(thing, "__wrapped__"):
            return [thing.__wrapped__]  # cached, compiled or static
        reduced = thing.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [tuple(part) if isinstance(part, Iterator) else part for part in reduced]
    except Exception:
        return [type(thing)]


def _instructions(code: CodeType) -> list[str]:
    """Spell out bytecode so that it does not depend on the text around the function.

    Python compiles ``np.sqrt(x)`` as a method call unless the same file or cell imports ``np``.
    """
    bytecode: Any = dis.Bytecode(code)
    steps = [step for step in bytecode if step.opname not in ("PUSH_NULL", "EXTENDED_ARG", "NOP")]
    offsets, lines = [step.offset for step in steps], []
    for step in steps:
        argument = step.argval if step.opcode in dis.hasname else step.arg
        if step.opcode in dis.hasjrel:
            argument = bisect_left(offsets, step.argval)
        lines.append(f"{step.opname.replace('LOAD_METHOD', 'LOAD_ATTR')} {argument}")
    for entry in bytecode.exception_entries:
        lines.append(
            str([bisect_left(offsets, at) for at in (entry.start, entry.end, entry.target)])
        )
    return lines


def _names(code: CodeType) -> Iterator[str]:
    """Yield the globals that code reads. Its ``co_names`` would add every attribute."""
    steps = dis.get_instructions(code)
    yield from (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _version(module: str) -> str:
    package = sys.modules.get(module.partition(".")[0])
    return str(getattr(package, "__dict__", {}).get("__version__"))


@cache
def _libraries() -> list[Path]:
    places = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    return [Path(place).resolve() for place in places] + [Path(__file__).resolve().parents[1]]


def _hash(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="backslashreplace")).hexdigest()
