"""A table's stored styles as the named styles of one layer, so that a dozen views take one row of the layer tree."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from functools import lru_cache

from qgis.core import QgsFeatureRenderer, QgsLayerTreeLayer, QgsMapLayerStyle, QgsReadWriteContext, QgsVectorLayer
from qgis.PyQt.QtXml import QDomDocument, QDomElement

from ..about import KEY
from .geopackage import StoredStyle

_LEGENDS = f"{KEY}/legends"  # on the tree's node, since a style replaces the layer's own properties
_GIVEN = f"{KEY}/given"  # a digest of each view as the file last had it


def view_names(node: QgsLayerTreeLayer) -> list[str]:
    """Return a layer's views in the file's order, and then any that the user has added."""
    present = node.layer().styleManager().styles()
    stored = [name for name in _stored_legends(node) if name in present]
    return stored + [name for name in present if name not in stored]


def current_view(layer: QgsVectorLayer) -> str:
    """Return the name of the view that a layer shows."""
    return layer.styleManager().currentStyle()


def name_after_view(layer: QgsVectorLayer) -> None:
    """Call a layer what it shows, unless the user has named it."""
    if layer.name() in layer.styleManager().styles():
        layer.setName(current_view(layer))


def renderer_of(layer: QgsVectorLayer, view: str) -> QgsFeatureRenderer | None:
    """Return how one of a layer's views is drawn, whether or not it is showing."""
    return _renderer(_document(layer.styleManager().style(view).xmlData()))


def set_views(node: QgsLayerTreeLayer, styles: Sequence[StoredStyle]) -> None:
    """Give a layer these views. The view that is showing, legends that the user changed, and the user's own stay."""
    layer, legends = node.layer(), _stored_legends(node)
    manager = layer.styleManager()
    is_new = not legends and not layer.name()
    is_named_by_us = layer.name() in manager.styles()
    if not legends:  # a new layer, or one from a project that had a layer for each view
        is_named_by_us = is_new
        for name in set(manager.styles()) - {current_view(layer)}:
            manager.removeStyle(name)
        manager.renameStyle(current_view(layer), layer.name() or styles[0].name)
    was_given, given, stored = json.loads(node.customProperty(_GIVEN) or "{}"), {}, {}
    for style in styles:
        name, qml = style.name, style.qml
        given[name] = _digest(qml)
        if name in manager.styles() and name in legends and given[name] == was_given.get(name):
            stored[name] = legends[name]  # reading and applying a style is slow, and most runs change few
            continue
        stored[name] = _legend(qml)
        if name in manager.styles() and not is_new:
            earlier = manager.style(name).xmlData()
            if _legend(earlier) != legends.get(name, stored[name]):
                qml = _with_renderer_of(earlier, qml)
        _put_view(layer, name, qml)
    gone = legends.keys() - stored.keys()
    if current_view(layer) in gone:
        manager.setCurrentStyle(styles[0].name)
    for name in gone:
        manager.removeStyle(name)
    node.setCustomProperty(_LEGENDS, json.dumps(stored))
    node.setCustomProperty(_GIVEN, json.dumps(given))
    if is_named_by_us:
        layer.setName(current_view(layer))


def _put_view(layer: QgsVectorLayer, name: str, qml: str) -> None:
    if name == current_view(layer):
        QgsMapLayerStyle(qml).writeToLayer(layer)
        layer.triggerRepaint()
    else:
        layer.styleManager().removeStyle(name)
        layer.styleManager().addStyle(name, QgsMapLayerStyle(qml))


def has_views(node: QgsLayerTreeLayer) -> bool:
    """Whether `set_views` has dressed this layer."""
    return bool(_stored_legends(node))


def _stored_legends(node: QgsLayerTreeLayer) -> dict[str, str]:
    return json.loads(node.customProperty(_LEGENDS) or "{}")


def _document(qml: str) -> QDomDocument:
    document = QDomDocument()
    document.setContent(qml)
    return document


def _renderer_element(document: QDomDocument) -> QDomElement:
    return document.documentElement().firstChildElement("renderer-v2")


def _renderer(document: QDomDocument) -> QgsFeatureRenderer | None:
    element = _renderer_element(document)
    return None if element.isNull() else QgsFeatureRenderer.load(element, QgsReadWriteContext())


@lru_cache(maxsize=64)  # a view that no one has opened is still the text that it was given
def _legend(qml: str) -> str:
    """A digest of a style's classes, labels and symbols, which tells whether the user has changed any."""
    if (renderer := _renderer(_document(qml))) is None:
        return ""
    facts: list[object] = [renderer.dump()]
    for item in renderer.legendSymbolItems():
        strokes = item.symbol().symbolLayers() if item.symbol() else []
        facts.append([item.label(), renderer.legendSymbolItemChecked(item.ruleKey())])
        facts += [sorted(stroke.properties().items()) for stroke in strokes]
    return _digest(repr(facts))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _with_renderer_of(earlier: str, qml: str) -> str:
    """The expression that cuts out a frame must be the new run's, whose times may differ."""
    document, earlier_document = _document(qml), _document(earlier)
    kept, new = _renderer_element(earlier_document), _renderer_element(document)
    if "@map_start_time" in kept.attribute("attr"):
        kept.setAttribute("attr", new.attribute("attr"))
    document.documentElement().replaceChild(document.importNode(kept, True), new)
    return document.toString()
