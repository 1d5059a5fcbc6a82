"""How kernel functions are compiled and cached."""

import zlib
from collections.abc import Callable
from importlib.resources import files
from inspect import isfunction
from typing import Any, ParamSpec, TypeVar, cast

from numba import njit

COMPILING = "Compiling the simulator (first use only)"

_P = ParamSpec("_P")
_R = TypeVar("_R")

# Without numba's runtime no call pays for counting references to its arrays.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SOURCES = sorted((item for item in files(__package__).iterdir() if item.name.endswith(".py")), key=lambda f: f.name)
_FINGERPRINT = zlib.crc32(b"".join(source.read_bytes() for source in _SOURCES))


def inner(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a function that only other kernel functions call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(Callable[_P, _R], njit(**options)(function))


def entry(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a function that Python calls, once: numba keeps it beside the source, or else in the user's cache."""
    # numba checks only the function's own file for changes, so the name that it caches under stands for them all.
    function.__qualname__ += f"_{_FINGERPRINT:08x}"
    try:
        return cast(Callable[_P, _R], njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written to
        return cast(Callable[_P, _R], njit(nogil=True, **_OPTIONS)(function))


def must_compile(function: Any) -> bool:
    """Whether the first call of an entry will spend some seconds compiling."""
    if isfunction(function) or function.overloads:  # NUMBA_DISABLE_JIT leaves it a plain function
        return False
    if not function.stats.cache_path:
        return True
    # A cache on a shared disk may hold only what other kinds of processor compiled.
    processor = function.targetctx.codegen().magic_tuple()
    return not any(processor in key for key in function._cache._cache_file._load_index())


@inner
def least(a: float, b: float) -> float:
    """The smaller, in a form that compiles to one vector instruction."""
    return a if a < b else b


@inner
def greatest(a: float, b: float) -> float:
    """The larger, in a form that compiles to one vector instruction."""
    return a if a > b else b
