"""Checking what users pass against the annotations, so that a swapped or mistyped argument is named at once."""

import inspect
import os
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, wraps
from numbers import Number
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from dtn_engine.errors import InputError
from dtn_engine.model.arrays import Bools, Floats, Ints

_P = ParamSpec("_P")
_R = TypeVar("_R")


class _Expected(NamedTuple):
    """A type in words, and a function that returns a value of it or raises `TypeError` or `ValueError`."""

    words: str
    accept: Callable[[Any], Any]


def checked(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a function raise `InputError` for an argument that is not of its annotated type."""
    names, hints = list(inspect.signature(function).parameters), inspect.get_annotations(function)

    @wraps(function)
    def call(*args: Any, **options: Any) -> _R:
        positional = list(args)
        for place, name in enumerate(names[: len(args)]):
            positional[place] = accepted(function.__qualname__, name, args[place], hints.get(name, Any))
        for name, value in options.items():
            options[name] = accepted(function.__qualname__, name, value, hints.get(name, Any))
        return function(*positional, **options)

    return call


def check_fields(instance: Any) -> None:
    """Check a dataclass's fields against their annotations, and store any list as the tuple that is declared."""
    for owner, name, hint in _engine_fields(instance.__class__):
        object.__setattr__(instance, name, accepted(owner, name, getattr(instance, name), hint))


@cache
def _engine_fields(kind: type) -> list[tuple[str, str, Any]]:
    """The fields that the engine's own classes declare. Those that a subclass adds are its own business."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("dtn_engine.")]
    return [
        (own[0].__name__, name, hint)
        for base in own
        for name, hint in inspect.get_annotations(base).items()
        if name in inspect.signature(base).parameters
    ]


def accepted(owner: str, name: str, value: Any, hint: Any) -> Any:
    """Return an argument of `owner` if it fits the annotation, and otherwise say what was expected."""
    expected = _expected(hint)
    try:
        return expected.accept(value)
    except (TypeError, ValueError):
        given = f"the {type(value).__name__} {reprlib.repr(value)}"
        if value is None:
            given = "None"
        elif isinstance(value, type):
            given = f"the class {value.__name__} itself. Write {value.__name__}(...)"
        elif type(value).__module__.startswith(("dtn_engine.", "gis_io.")):
            given = _with_article(type(value).__name__)
        raise InputError(f"{owner}: {name} must be {expected.words}, not {given}.{_advice(name, value)}") from None


def _advice(name: str, value: Any) -> str:
    if name in ("network", "scenario") and isinstance(value, str | os.PathLike):
        return f" Read a file with gis_io.read_{name}."
    if name in ("network", "scenario", "plan") and hasattr(value, name):
        return f" Pass its .{name}."
    if type(value).__name__.endswith(("Network", "Scenario", "Plan")):
        return " Check the order of the arguments."
    return ""


def _with_article(noun: str) -> str:
    return f"an {noun}" if noun[0] in "AEIOU" else f"a {noun}"


def _passing(words: str, test: Callable[[Any], bool]) -> _Expected:
    def accept(value: Any) -> Any:
        if not test(value) or isinstance(value, type):
            raise TypeError
        return value

    return _Expected(words, accept)


def _is_number(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "biuf"
    return isinstance(value, (float, int, np.bool_, Number)) and not isinstance(value, complex)


def _whole_number(value: Any) -> int:
    if not (_is_number(value) and float(value).is_integer()):
        raise TypeError
    return int(value)


def _are_numbers(value: Any) -> bool:
    array = np.asarray(value)
    if array.ndim == 0 and array.dtype.kind == "O":
        return value is None or _is_number(value)
    if array.ndim and array.dtype.kind in "OU":  # as a column of a table is, until it is converted
        array = array.astype(float)
    return array.dtype.kind in "biuf"


def _are_whole_numbers(value: Any) -> bool:
    return _are_numbers(value) and bool(np.all(np.asarray(value, dtype=float) % 1 == 0))


_PLAIN: dict[Any, _Expected] = {
    NoneType: _passing("None", lambda value: value is None),
    str: _passing("text", lambda value: isinstance(value, str)),
    bool: _passing("True or False", lambda value: value is None or _is_number(value)),
    int: _Expected("a whole number", _whole_number),
    float: _passing("a number", _is_number),
    Ints: _passing("an array of whole numbers", _are_whole_numbers),
    **dict.fromkeys((Floats, Bools, ArrayLike), _passing("an array of numbers", _are_numbers)),
}


@cache
def _expected(hint: Any) -> _Expected:
    origin, arguments = get_origin(hint) or hint, get_args(hint)
    if hint in _PLAIN:
        return _PLAIN[hint]
    if isinstance(hint, TypeVar):
        return _expected(hint.__bound__)
    if origin in (Union, UnionType):
        return _any_of([_expected(argument) for argument in arguments])
    if origin is Literal:  # which names are allowed is for the caller to say, with the cure
        return _PLAIN[str]._replace(words=" or ".join(map(repr, arguments)))
    if origin is Callable:
        return _passing("a function", callable)
    if origin is Mapping:
        return _mapping_of(*map(_expected, arguments))
    if origin is os.PathLike:
        return _passing("a path", lambda value: isinstance(value, os.PathLike))
    if hint == tuple[int, int]:
        return _passing("a pair of whole numbers", lambda value: np.shape(value) == (2,) and _are_whole_numbers(value))
    if origin in (tuple, Iterable, Sequence):
        return _list_of(_expected(arguments[0]))
    if isinstance(hint, type) and hint is not Any:
        return _passing(_with_article(hint.__name__), lambda value: isinstance(value, hint))
    return _Expected("anything", lambda value: value)


def _any_of(options: list[_Expected]) -> _Expected:
    may_be_none = _PLAIN[NoneType] in options

    def accept(value: Any) -> Any:
        if value is None and may_be_none:  # the usual case, and slow to reach by way of the others' errors
            return None
        if isinstance(value, Iterator):  # an option that fails must not use it up
            value = list(value)
        for option in options:
            try:
                return option.accept(value)
            except (TypeError, ValueError):
                continue
        raise TypeError

    return _Expected(" or ".join(option.words for option in options if option.words != "None"), accept)


def _list_of(item: _Expected) -> _Expected:
    def accept(values: Any) -> tuple[Any, ...]:
        if isinstance(values, str | bytes):
            raise TypeError
        if item is _PLAIN[int]:  # ids that were read from a file may still be text
            values = [int(value) if isinstance(value, str) else value for value in values]
        elif item is _PLAIN[str]:
            values = [str(value) if _is_number(value) else value for value in values]
        return tuple(map(item.accept, values))

    return _Expected(f"a list (each item {item.words})", accept)


def _mapping_of(key: _Expected, item: _Expected) -> _Expected:
    def accept(given: Any) -> Mapping[Any, Any]:
        mapping = given if isinstance(given, Mapping) else dict(given)
        for name, value in mapping.items():
            key.accept(name)
            item.accept(value)
        return mapping

    return _Expected(f"a dict (each key {key.words}, each value {item.words})", accept)
