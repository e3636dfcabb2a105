"""Opens the dialog and the kriging form, and closes the dialogs when the plugin is unloaded."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt

_open: list[Any] = []


def open_dialog(given: Mapping[str, Any], map_canvas: Any, parent: Any) -> Any:
    from .dialog import VariogramDialog

    dialog = VariogramDialog(given, map_canvas, parent)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return _shown(dialog)


def from_menu(iface: Any) -> Any:
    """On the active layer if it holds points, or else the project's first that does."""
    layers = [iface.activeLayer(), *QgsProject.instance().mapLayers().values()]
    points = QgsWkbTypes.GeometryType.PointGeometry
    layer = next((each for each in layers if isinstance(each, QgsVectorLayer) and each.geometryType() == points), None)
    reading = {"BELOW_LIMIT": "censored"}  # where kriging's form starts
    dialog = open_dialog({"INPUT": layer, **reading}, iface.mapCanvas(), iface.mainWindow())
    dialog.chosen.connect(
        lambda chosen: open_form(f"variogrid:{'indicator' * ('THRESHOLD' in chosen)}kriging", reading | chosen)
    )
    return dialog


def open_form(algorithm: str, parameters: Mapping[str, Any]) -> Any:
    return _shown(importlib.import_module("processing").createAlgorithmDialog(algorithm, dict(parameters)))


def _shown(window: Any) -> Any:
    """Holds the window too: a form whose Python half is collected has a Run button that does nothing."""
    _open[:] = [*(other for other in _open if not sip.isdeleted(other)), window]
    window.show()
    return window


def close_all() -> None:
    while _open:
        dialog = _open.pop()
        if not sip.isdeleted(dialog):
            dialog.reject()
