"""Which of a project's layers come from which files."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from qgis.core import QgsFeature, QgsMapLayer, QgsProject, QgsProviderRegistry, QgsVectorLayer


def _source(layer: QgsMapLayer) -> dict[str, str]:
    return _decoded(layer.providerType(), layer.source())


@lru_cache(maxsize=1024)  # every refresh of the dock asks about every layer, several times
def _decoded(provider: str, source: str) -> dict[str, str]:
    return QgsProviderRegistry.instance().decodeUri(provider, source)


def file_of(layer: QgsMapLayer) -> Path | None:
    """Return the file that a layer reads, if it reads one."""
    path = _source(layer).get("path")
    return Path(path).resolve() if path else None


def table_of(layer: QgsMapLayer) -> str:
    """Return the table of a GeoPackage that a layer reads."""
    return _source(layer).get("layerName") or ""


def cells_of(layer: QgsVectorLayer, cell_ids: Iterable[int]) -> list[QgsFeature]:
    """Return a layer's features for some cells, in no particular order."""
    ids = ", ".join(str(int(cell_id)) for cell_id in cell_ids)
    return list(layer.getFeatures(f'"cell_id" IN ({ids})')) if ids else []


def layers_of(project: QgsProject, path: Path, table: str | None = None) -> list[QgsVectorLayer]:
    """Return the layers that read a file, or one table of it."""
    wanted = path.resolve()
    return [
        layer
        for layer in project.mapLayers().values()
        if isinstance(layer, QgsVectorLayer) and file_of(layer) == wanted
        if table is None or table_of(layer) == table
    ]


def unsaved(project: QgsProject, paths: Iterable[Path]) -> list[QgsVectorLayer]:
    """Return the layers with edits that these files do not hold yet."""
    return [layer for path in paths for layer in layers_of(project, path) if layer.isModified()]
