"""A scenario file as TOML: reading it as editors save it, and changing keys without losing its comments."""

import json
import os
import re
import tomllib
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

from dtn_engine.errors import InputError
from gis_io.core.decoding import decode
from gis_io.core.opening import SQLITE_MAGIC, all_bytes, check_version, first_bytes
from gis_io.core.spelling import plain_name
from gis_io.storage.scenario_text import SCENARIO_VERSION

_FILE_KEYS = ("file", "result")
_MOST_MB = 100
_DEEPEST = 20  # a scenario itself nests five deep
_HINTS = (
    (r"[“”„‘’]", 'Use plain quotation marks ("), not typographic ones.'),
    (r"[\u00a0\u200b\u202f]", "It has a no-break or invisible space; type the spaces again."),
    (r'"[^"]*\\', "Write paths with / instead of \\."),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write numbers with a decimal point and no thousands separator, like 0.07 or 1200."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(\d[\d.]*\s*[a-z%:]|[A-Za-z])", 'Put text, times and durations in quotation marks, like "3h".'),
)


def scenario_source(path: Path) -> str:
    """Return the TOML of a scenario file, or of the scenario that a result holds."""
    if first_bytes(path, len(SQLITE_MAGIC)) != SQLITE_MAGIC:
        return decode(all_bytes(path, _MOST_MB, "a scenario"), path, "a scenario in TOML")
    from gis_io.storage.geopackage_reader import open_geopackage

    with open_geopackage(path) as package:
        if "scenario" not in package.metadata:
            raise InputError(f"{path} holds no scenario. Give a scenario.toml, or a result to take it from.")
        return str(package.metadata["scenario"])


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """Parse TOML, with every key in lower case and joined by underscores."""
    try:
        document = tomllib.loads(text)
        _check_depth(document, path)
        return _plain_keys(document, path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_problem(str(error), text, path)) from None
    except InputError:
        raise
    except (ValueError, RecursionError):  # beyond Python's own limits
        raise InputError(f"{path} has a number with thousands of digits, or endless brackets. Correct it.") from None


def parse_document(text: str, path: Path) -> dict[str, Any]:
    """Parse a scenario's TOML, and refuse one that is empty or of a later version."""
    if not (document := parse_toml(text, path)):
        raise InputError(f"{path} is empty: it sets nothing. `dtn scenario` writes one to start from.")
    check_version(path, document.get("version", 1), SCENARIO_VERSION)
    return document


def read_changes(path: Path) -> dict[str, Any]:
    """Return the JSON merge patch in a file."""
    text = decode(all_bytes(path, _MOST_MB, "a scenario's changes"), path, "JSON")
    try:
        changes = json.loads(text)
        json.dumps(changes, ensure_ascii=False).encode()  # half of a surrogate pair could not be saved
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, is not valid JSON: {error.msg}.") from None
    except (ValueError, RecursionError):  # beyond Python's own limits
        raise InputError(
            f"{path} has a number with thousands of digits, endless brackets or a broken character. Correct it."
        ) from None
    if not isinstance(changes, dict):
        raise InputError(f'{path} must hold one JSON object, like {{"demand_level": 1.1}}.')
    _check_depth(changes, path)
    return changes


def _check_depth(document: dict[str, Any], path: Path) -> None:
    level: list[Any] = [document]
    for _ in range(_DEEPEST):
        contents = (value.values() if isinstance(value, dict) else value for value in level)
        level = [item for content in contents for item in content if isinstance(item, dict | list)]
    if level:
        raise InputError(
            f"{path} has keys or brackets nested more than {_DEEPEST} deep, as no scenario has. Correct it."
        )


def _plain_keys(value: Any, path: Path) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [_plain_keys(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    names = [plain_name(key) for key in value]
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError(f"{path}: the key {twice.pop()} stands twice, spelt in two ways. Keep one.")
    return {name: _plain_keys(item, path) for name, item in zip(names, value.values(), strict=True)}


def _syntax_problem(error: str, text: str, path: Path) -> str:
    cause = error.split(" (at ")[0]
    found = re.search(r"at line (\d+)", error)
    number = int(found[1]) if found else text.rstrip().count("\n") + 1
    line = text.split("\n")[number - 1].strip()
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line.split("  #")[0])), None)
    if "overwrite" in cause or "twice" in cause:
        hint = "That key or section stands twice; keep one."
    elif not found and not hint:
        hint = "The file ends too early; was it cut short?"
    return f"{path}, line {number}, is not valid TOML ({cause}): {line[:80]}\n{hint or 'Each line is key = value.'}"


def side_file(name: str, folder: Path) -> Path:
    """Return the path of a file that a scenario names, on whichever system the name was written."""
    path = folder / name.replace("\\", "/")
    return path if folder.exists() else path.resolve()  # ".." cannot lead out of a folder that is yet to be made


def named_files(document: Mapping[str, Any], folder: Path) -> list[Path]:
    """Return the tables and results that a scenario names."""
    sections = [section for section in document.values() if isinstance(section, dict)]
    return [side_file(str(section[key]), folder) for section in sections for key in _FILE_KEYS if key in section]


def updated(text: str, changes: Mapping[str, Any], *, old_folder: Path, new_folder: Path) -> str:
    """Apply a JSON merge patch (RFC 7386) to TOML, and keep the files that it names in reach of its new folder."""
    import tomlkit

    document = tomlkit.parse(text)
    if old_folder.resolve() != new_folder.resolve():
        for section in document.values():
            for key in list(section) if isinstance(section, dict) else ():
                if plain_name(key) in _FILE_KEYS:
                    section[key] = seen_from(side_file(str(section[key]), old_folder).resolve(), new_folder.resolve())
    _merge(document, changes)
    return tomlkit.dumps(document)


def seen_from(file: Path, folder: Path) -> str:
    """Return the path by which a file in this folder names another."""
    return (Path(os.path.relpath(file, folder)) if file.drive == folder.drive else file).as_posix()


def _merge(section: MutableMapping[str, Any], changes: Mapping[str, Any]) -> None:
    typed = {plain_name(key): key for key in section}
    for name, value in changes.items():
        key = typed.get(plain_name(name), name)
        if value is None or value == []:
            section.pop(key, None)
        elif isinstance(value, dict) and isinstance(section.get(key), dict):
            _merge(section[key], value)
        else:
            section[key] = _without_nulls(value)


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [float("nan") if item is None else _without_nulls(item) for item in value]
    return value
