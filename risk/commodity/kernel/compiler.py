"""How the kernel is compiled, and where the machine code is kept."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from schemas import limits, time

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Compiled functions, and the constants that they use, live only here.
_FOLDERS = ("kernel", "margins", "options")
# Without reference counts on the tables, calls between these functions cost almost nothing.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _cache_folder() -> str:
    """Named for every source of compiled code, since numba alone would miss a change in a callee."""
    segment = Path(__file__).parents[1]
    sources = [source for folder in _FOLDERS for source in sorted((segment / folder).rglob("*.py"))]
    sources += [Path(limits.__file__), Path(time.__file__)]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 - never raises
    return str(Path(os.environ.get("NUMBA_CACHE_DIR") or Path(home, "marginwatch"), f"kernel-{digest}"))


CACHE_FOLDER = _cache_folder()


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba would first import all that it needs to compile, a quarter of a second's work.

    Loading needs none of that, since the kernel does without numba's runtime.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def compiled(function: _Function) -> _Function:
    """For a function that other compiled functions call."""
    return cast(_Function, numba.njit(**_OPTIONS)(function))


def entry_point(function: _Function) -> _Function:
    """For a function that Python calls; other threads run meanwhile.

    It is compiled once on a machine, if a folder can be written.
    """
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, CACHE_FOLDER
    try:
        Path(CACHE_FOLDER).mkdir(parents=True, exist_ok=True)
        if os.access(CACHE_FOLDER, os.W_OK):
            dispatcher._cache = _QuickCache(function)
    except OSError:
        pass
    finally:
        numba.config.CACHE_DIR = usual
    return cast(_Function, dispatcher)
