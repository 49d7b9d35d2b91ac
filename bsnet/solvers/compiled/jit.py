"""How kernels are compiled and where the machine code is kept."""

import contextlib
import functools
import hashlib
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event

from bsnet.solvers.stopping import clock

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: with it, freshly compiled and cached code round differently, and a resumed sweep
# would not repeat its results.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _digest() -> str:
    """Hash the files that hold kernels, and those that they import from the solvers.

    Numba checks only the file of the function that it loads, and would keep stale code for the
    functions and constants that it took from other files.
    """
    root = Path(__file__).parents[1]
    sources = {
        ".".join(path.relative_to(root).with_suffix("").parts).encode(): path.read_bytes()
        for path in root.rglob("*.py")
    }
    names = {name for name, text in sources.items() if re.search(rb"\n@(kernel|inner|leaf)", text)}
    for name in list(names):
        names.update(re.findall(rb"^from bsnet\.solvers\.([\w.]+)", sources[name], re.MULTILINE))
    texts = (sources.get(name, b"") for name in sorted(names))
    return hashlib.sha256(b"".join(texts)).hexdigest()[:16]


def _cache_folder() -> str | None:
    """Return a writable folder outside the install, named after the kernels' source."""
    digest = _digest()
    user = os.getuid() if sys.platform != "win32" else 0
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    roots = [Path(home, "bsnet"), Path(tempfile.gettempdir(), f"bsnet-{user}")]
    if numba.config.CACHE_DIR:
        roots.insert(0, Path(numba.config.CACHE_DIR, "bsnet"))
    for root in filter(Path.is_absolute, roots):
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache is code, so a folder that another user owns cannot be trusted.
            if root.lstat().st_uid == user:
                (root / digest).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=root / digest).close()
                return str(root / digest)
        except OSError:
            continue
    return None


CACHE = _cache_folder()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep the code on disk."""
    if numba.config.DISABLE_JIT:
        return function
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, CACHE or ""
    try:
        dispatcher = numba.njit(cache=CACHE is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = before
    if CACHE is not None:
        stem = Path(CACHE, f"{function.__module__}.{function.__name__}".replace(".", "-"))
        dispatcher.compile = functools.partial(_in_turn, dispatcher.compile, stem)
    dispatcher.compile = clock.paused()(dispatcher.compile)
    return cast(Function, dispatcher)


def _in_turn(load_or_compile: Callable[[Any], Any], stem: Path, signature: Any) -> Any:
    """Wait for a process that is compiling this kernel, and then load its code.

    Code that is marked as done is loaded without the lock, which a frozen process could hold.
    """
    key = f"{sys.version} {numba.__version__} {Path(__file__).parent} {signature}"
    done = stem.with_suffix(f".{hashlib.sha256(os.fsencode(key)).hexdigest()[:16]}.done")
    with contextlib.ExitStack() as stack:
        # A lock that fails or times out only costs a second compilation.
        with contextlib.suppress(OSError, NotImplementedError):
            if not done.exists():
                stack.enter_context(FileLock(stem.with_suffix(".lock"), timeout=60))
        code = load_or_compile(signature)
        with contextlib.suppress(OSError):
            done.touch()
        return code


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python entry saves time."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=True, **_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """Compile an inner function that allocates nothing, and so need not count references."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Paste a function into its one caller. Each level of calls optimises all below it again."""
    return cast(Function, numba.njit(inline="always")(function))


def is_ours(compilation: Any) -> bool:
    """Return whether one of Numba's compilation events is for a function of this package."""
    return str(compilation.data["dispatcher"].py_func.__module__).startswith("bsnet.")


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once why nothing seems to happen."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and is_ours(compilation):
            self.said = True
            logging.getLogger("bsnet").warning(
                "Compiling the fast solver, which takes up to half a minute. %s",
                "Later runs reuse the code." if CACHE else "No folder is writable to keep it in.",
            )

    def on_end(self, compilation: Any) -> None:
        """The start has said it all."""


event.register("numba:compile", _Announcer())
