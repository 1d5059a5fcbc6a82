"""Which of a project's layers come from which files."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProject, QgsProviderRegistry, QgsVectorLayer


def _source(layer: QgsMapLayer) -> dict[str, str]:
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())


def file_of(layer: QgsMapLayer) -> Path | None:
    """Return the file that a layer reads, if it reads one."""
    path = _source(layer).get("path")
    return Path(path).resolve() if path else None


def layers_of(project: QgsProject, path: Path, table: str | None = None) -> list[QgsVectorLayer]:
    """Return the layers that read a file, or one table of it."""
    wanted = path.resolve()
    return [
        layer
        for layer in project.mapLayers().values()
        if isinstance(layer, QgsVectorLayer) and file_of(layer) == wanted
        if table is None or _source(layer).get("layerName") == table
    ]


def unsaved(project: QgsProject, paths: Iterable[Path]) -> list[QgsVectorLayer]:
    """Return the layers with edits that these files do not hold yet."""
    return [layer for path in paths for layer in layers_of(project, path) if layer.isModified()]
