"""The plugin's name, version and place on disk."""

from configparser import ConfigParser
from pathlib import Path

NAME = "Freeway DTN"
KEY = "freeway_dtn"  # the installed folder, the Processing provider's id, and the prefix of all that QGIS stores for us
ROOT = Path(__file__).resolve().parent.parent  # holds the engine's source too, in a checkout and in the zip alike
ICON = str(ROOT / "plugin" / "icon.svg")


def metadata() -> ConfigParser:
    """Return ``metadata.txt``."""
    parser = ConfigParser(interpolation=None)
    parser.optionxform = str  # type: ignore[assignment, method-assign]  # QGIS's keys have capitals
    parser.read(ROOT / "metadata.txt", encoding="utf-8")
    return parser


def version() -> str:
    """Return the version that the plugin and its engine share."""
    return metadata()["general"]["version"]
