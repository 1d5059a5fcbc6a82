"""Freeway DTN for QGIS: the panel and the Processing algorithms. The work itself is done by ``dtn``, outside QGIS."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """Return the plugin. QGIS calls this by name."""
    from .lifecycle import FreewayDtn  # not above, so that the zip can be built where there is no QGIS

    return FreewayDtn(iface)
