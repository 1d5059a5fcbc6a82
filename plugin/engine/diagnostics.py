"""A report for the user to copy when asking for help."""

import platform
import sys

from qgis.core import Qgis
from qgis.PyQt.QtCore import QT_VERSION_STR

from .. import about
from .installer import without_logins
from .interpreters import Host, candidates
from .location import current_engine, proxy_variables


def report(details: str = "") -> str:
    """Return the versions and paths that matter, then any details of a failure. It runs no program."""
    engine = current_engine()
    facts = {
        about.NAME: f"{about.version()} in {about.ROOT}",
        "QGIS": f"{Qgis.version()}, Qt {QT_VERSION_STR}, Python {platform.python_version()} in {sys.prefix}",
        "System": f"{platform.system()} {platform.release()} {platform.machine()}",
        "Engine": f"{engine.python} ({'private' if engine.private else 'chosen by the user'})",
        "Set up": engine.installed_version or "-",
        "Proxy": proxy_variables().get("HTTPS_PROXY", "-"),
        "Pythons": ", ".join(map(str, candidates(Host()))) or "-",
    }
    return without_logins("\n".join([*(f"{name}: {fact}" for name, fact in facts.items()), "", details]).strip())
