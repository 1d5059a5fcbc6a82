"""The XML that QGIS styles are written in."""

from collections.abc import Mapping
from functools import lru_cache
from html import escape

# A file's styles repeat the same few hundred values and expressions thousands of times.
_escaped = lru_cache(maxsize=1024)(escape)


def tag(element: str, /, *children: str, **attributes: object) -> str:
    """Return an element. Attributes are escaped; children are markup already."""
    pairs = "".join([f' {name}="{_escaped(str(value))}"' for name, value in attributes.items()])
    return f"<{element}{pairs}>{''.join(children)}</{element}>"


def option(value: object, **name: str) -> str:
    """Return nested dictionaries, lists and scalars as QGIS stores them."""
    if isinstance(value, Mapping):
        return tag("Option", *(option(item, name=key) for key, item in value.items()), type="Map", **name)
    if isinstance(value, list):
        return tag("Option", *map(option, value), type="List", **name)
    if isinstance(value, bool):
        return tag("Option", type="bool", value=str(value).lower(), **name)
    return tag("Option", type={int: "int", float: "double"}.get(type(value), "QString"), value=value, **name)


def computed(element: str, expressions: Mapping[str, str]) -> str:
    """Return properties that an expression gives for each feature."""
    return _computed(element, *expressions.items())


@lru_cache(maxsize=128)
def _computed(element: str, *expressions: tuple[str, str]) -> str:
    properties = {name: {"active": True, "expression": text, "type": 3} for name, text in expressions}
    return tag(element, option({"name": "", "properties": properties, "type": "collection"}))


def rgba(colour: str) -> str:
    """Return ``#rrggbb`` in QGIS's spelling."""
    return ",".join(str(part) for part in (*bytes.fromhex(colour[1:]), 255))


def literal(text: str) -> str:
    """Return text as a string in a QGIS expression, whatever it holds."""
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"
