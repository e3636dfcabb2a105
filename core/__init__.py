"""Variogrid's numerics. They need NumPy and SciPy only; docs/python.md describes the names below."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .contours.contouring import Relief
    from .contours.levels import Spacing
    from .covariance.model_text import parse_model
    from .data.duplicates import Merging
    from .data.grid import Grid
    from .data.samples import Places, Prediction, Samples
    from .data.transforms import Values
    from .geometry.anisotropy import Anisotropy
    from .lines.lines import Lines
    from .methods import (
        DataMetrics,
        IndicatorKriging,
        InverseDistance,
        Kriging,
        LocalPolynomial,
        MinimumCurvature,
        MovingAverage,
        NaturalNeighbour,
        Nearest,
        Polynomial,
        RadialBasis,
        Shepard,
        Tin,
    )
    from .methods.classes import Classes
    from .methods.cokriging import CoKriging
    from .methods.recipes import parse_recipe
    from .methods.series import series
    from .methods.zone_means import zone_means
    from .sampling.next_samples import NextSamples, Picks
    from .search.settings import Ellipse, Search
    from .simulation.realisations import simulate
    from .support.errors import CancelledError, InputError, VariogridError
    from .support.monitor import Monitor
    from .surfaces.gridding import predict_grid, predict_tiles
    from .surfaces.surface import Method, Surface
    from .third.kriging import Cube, Kriging3D
    from .validation.scheme import Scheme
    from .validation.validate import cross_validate
    from .variography.analysis import variogram

# Imported on first use, so that a translator can be installed before any setting is declared.
_PUBLIC = {
    "contours.contouring": ["Relief"],
    "contours.levels": ["Spacing"],
    "geometry.anisotropy": ["Anisotropy"],
    "data.duplicates": ["Merging"],
    "support.errors": ["CancelledError", "InputError", "VariogridError"],
    "data.grid": ["Grid"],
    "surfaces.gridding": ["predict_grid", "predict_tiles"],
    "lines.lines": ["Lines"],
    "methods": [
        "DataMetrics",
        "IndicatorKriging",
        "InverseDistance",
        "Kriging",
        "LocalPolynomial",
        "MinimumCurvature",
        "MovingAverage",
        "NaturalNeighbour",
        "Nearest",
        "Polynomial",
        "RadialBasis",
        "Shepard",
        "Tin",
    ],
    "simulation.realisations": ["simulate"],
    "support.monitor": ["Monitor"],
    "methods.series": ["series"],
    "methods.classes": ["Classes"],
    "methods.cokriging": ["CoKriging"],
    "methods.zone_means": ["zone_means"],
    "methods.recipes": ["parse_recipe"],
    "data.samples": ["Places", "Prediction", "Samples"],
    "sampling.next_samples": ["NextSamples", "Picks"],
    "search.settings": ["Ellipse", "Search"],
    "surfaces.surface": ["Method", "Surface"],
    "third.kriging": ["Cube", "Kriging3D"],
    "validation.scheme": ["Scheme"],
    "validation.validate": ["cross_validate"],
    "data.transforms": ["Values"],
    "variography.analysis": ["variogram"],
    "covariance.model_text": ["parse_model"],
}
__all__ = [
    "Anisotropy",
    "CancelledError",
    "Classes",
    "CoKriging",
    "Cube",
    "DataMetrics",
    "Ellipse",
    "Grid",
    "IndicatorKriging",
    "InputError",
    "InverseDistance",
    "Kriging",
    "Kriging3D",
    "Lines",
    "LocalPolynomial",
    "Merging",
    "Method",
    "MinimumCurvature",
    "Monitor",
    "MovingAverage",
    "NaturalNeighbour",
    "Nearest",
    "NextSamples",
    "Picks",
    "Places",
    "Polynomial",
    "Prediction",
    "RadialBasis",
    "Relief",
    "Samples",
    "Scheme",
    "Search",
    "Shepard",
    "Spacing",
    "Surface",
    "Tin",
    "Values",
    "VariogridError",
    "cross_validate",
    "parse_model",
    "parse_recipe",
    "predict_grid",
    "predict_tiles",
    "series",
    "simulate",
    "variogram",
    "zone_means",
]


def __dir__() -> list[str]:
    return list(__all__)


def __getattr__(name: str) -> Any:
    for module, names in _PUBLIC.items():
        if name in names:
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
