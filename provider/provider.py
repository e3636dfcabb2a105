"""Lists the algorithms."""

from __future__ import annotations

import importlib.util

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms.base import ROOT
from ..algorithms.catalogue import ALGORITHMS
from ..algorithms.form import RASTER_SUFFIXES
from ..core.support.libraries import installation_advice
from ..core.support.version import VERSION


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "variogrid"

    def name(self) -> str:
        return "Variogrid"

    def versionInfo(self) -> str:
        return VERSION

    def svgIconPath(self) -> str:
        return str(ROOT / "icons" / "variogrid.svg")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def warningMessage(self) -> str:
        try:
            present = importlib.util.find_spec("scipy") is not None
        except ImportError:
            present = False
        return "" if present else installation_advice("scipy")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(dict.fromkeys([*RASTER_SUFFIXES, *super().supportedOutputRasterLayerExtensions()]))

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
