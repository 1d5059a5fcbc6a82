"""How kernel functions are compiled and cached."""

import contextlib
import zlib
from collections.abc import Callable
from importlib.resources import files
from inspect import isfunction
from types import SimpleNamespace
from typing import Any, ParamSpec, TypeVar, cast

from numba import njit, version_info
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

COMPILING = "Compiling the simulator (first use only)"

_P = ParamSpec("_P")
_R = TypeVar("_R")

# Without numba's runtime no call pays for counting references to its arrays.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Two short cuts below lean on private steps of numba's. A later numba goes the usual, slower way.
_IS_KNOWN_NUMBA = version_info.short <= (0, 68)
_SOURCES = sorted((item for item in files(__package__).iterdir() if item.name.endswith(".py")), key=lambda f: f.name)
_FINGERPRINT = zlib.crc32(b"".join(source.read_bytes() for source in _SOURCES))


class _Unfinished(JITCodeLibrary):
    """Code that is only ever copied into an entry, and so is neither optimised nor made machine code on its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        # Only machine code has a place for the Python objects that numba would now attach to it.
        self._codegen: Any = SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        self.finalize()
        return 0


class _InnerCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


def inner(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a function that only other kernel functions call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    if _IS_KNOWN_NUMBA:
        options["pipeline_class"] = _InnerCompiler
    return cast(Callable[_P, _R], njit(**options)(function))


def entry(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile a function that Python calls, once: numba keeps it beside the source, or else in the user's cache."""
    # numba checks only the function's own file for changes, so the name that it caches under stands for them all.
    function.__qualname__ += f"_{_FINGERPRINT:08x}"
    compiled: Any = njit(nogil=True, **_OPTIONS)(function)
    if not isfunction(compiled):  # NUMBA_DISABLE_JIT leaves it a plain function
        with contextlib.suppress(RuntimeError):  # no folder can be written to
            compiled._cache = _Cache(function)
    return cast(Callable[_P, _R], compiled)


class _Cache(FunctionCache):
    """What ``cache=True`` gives, except that a file left empty or cut by a crash or a full disk is compiled again."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if _IS_KNOWN_NUMBA:  # numba would first import all that it needs to compile, which takes a quarter second
                return self._load_overload(sig, target_context)
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)

    def processors(self) -> list[Any]:
        """Return the kinds of processor that it holds code for."""
        try:
            return [processor for _, processor, _ in self._cache_file._load_index()]
        except Exception:
            return []


def is_kept(function: Any) -> bool:
    """Whether an entry's machine code is kept for other processes."""
    return bool(function.stats.cache_path)


def must_compile(function: Any) -> bool:
    """Whether the first call of an entry will spend some seconds compiling."""
    if isfunction(function) or function.overloads:
        return False
    if not is_kept(function):
        return True
    # A cache on a shared disk may hold only what other kinds of processor compiled.
    processor = function.targetctx.codegen().magic_tuple()
    return processor not in function._cache.processors()


@inner
def least(a: float, b: float) -> float:
    """The smaller, in a form that compiles to one vector instruction."""
    return a if a < b else b


@inner
def greatest(a: float, b: float) -> float:
    """The larger, in a form that compiles to one vector instruction."""
    return a if a > b else b
