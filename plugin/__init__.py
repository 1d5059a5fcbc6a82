"""Freeway DTN for QGIS: algorithms and a dock that run ``dtn`` as a child process and load what it writes."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """Return the plugin. QGIS calls this by name."""
    from .lifecycle import FreewayDtn  # not above, so that the zip can be built where there is no QGIS

    return FreewayDtn(iface)
