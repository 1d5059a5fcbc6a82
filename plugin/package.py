"""Build the plugin's zip: ``python -m plugin.package``. This module is not shipped in it."""

import argparse
import io
import sys
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from . import about

PUBLISHER_KEYS = ("email", "repository", "tracker", "homepage")
_FILES = ("LICENSE", "README.md", "pyproject.toml")
_FOLDERS = ("plugin", "dtn_engine", "gis_io", "data")
_ENTRY = '"""Freeway DTN for QGIS."""\n\nfrom .plugin import classFactory\n\n__all__ = ["classFactory"]\n'


def build(folder: Path, publisher: Mapping[str, str]) -> Path:
    """Write the zip into a folder, with the publisher's details in its metadata, and return its path."""
    metadata, text = about.metadata(), io.StringIO()
    metadata["general"].update(publisher)
    metadata.write(text, space_around_delimiters=False)
    contents = {"__init__.py": _ENTRY.encode(), "metadata.txt": text.getvalue().encode()}
    contents |= {path.relative_to(about.ROOT).as_posix(): path.read_bytes() for path in _shipped()}

    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{about.KEY}-{about.version()}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for name in sorted(contents):
            entry = zipfile.ZipInfo(f"{about.KEY}/{name}")  # undated, so that the same source gives the same zip
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, contents[name], zipfile.ZIP_DEFLATED)
    return target


def _shipped() -> Iterator[Path]:
    yield from (about.ROOT / name for name in _FILES)
    for folder in _FOLDERS:
        for path in (about.ROOT / folder).rglob("*"):
            hidden = any(part.startswith((".", "__pycache__")) for part in path.relative_to(about.ROOT).parts)
            if path.is_file() and not hidden and path != Path(__file__).resolve():
                yield path


def main() -> None:
    """Build the zip as the command line asks."""
    parser = argparse.ArgumentParser(description="Build the QGIS plugin's zip.")
    parser.add_argument("-o", "--output", type=Path, default=Path("dist"), help="the folder to write it in")
    for key in PUBLISHER_KEYS:
        parser.add_argument(f"--{key}", default="", help=f"the publisher's {key}, for metadata.txt")
    options = parser.parse_args()
    publisher = {key: value for key in PUBLISHER_KEYS if (value := getattr(options, key))}
    print(build(options.output, publisher))
    if missing := [f"--{key}" for key in PUBLISHER_KEYS if key not in publisher]:
        print(f"It installs as it is. To publish it in QGIS's repository, add {', '.join(missing)}.", file=sys.stderr)


if __name__ == "__main__":
    main()
