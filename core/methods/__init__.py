"""The gridding methods. A new one is listed here, and so gets recipes, validation and comparison."""

from __future__ import annotations

from ..surfaces.surface import Method
from .cokriging import CoKriging
from .data_metrics import DataMetrics
from .indicator_kriging import IndicatorKriging
from .inverse_distance import InverseDistance
from .kriging import Kriging
from .local_polynomial import LocalPolynomial
from .minimum_curvature import MinimumCurvature
from .moving_average import MovingAverage
from .natural_neighbour import NaturalNeighbour
from .nearest import Nearest
from .polynomial import Polynomial
from .radial_basis import RadialBasis
from .shepard import Shepard
from .tin import Tin

_ALL: tuple[type[Method], ...] = (
    Kriging,
    IndicatorKriging,
    InverseDistance,
    Shepard,
    Nearest,
    MovingAverage,
    Polynomial,
    LocalPolynomial,
    Tin,
    NaturalNeighbour,
    MinimumCurvature,
    RadialBasis,
    DataMetrics,
)
METHODS = {method.id: method for method in _ALL}
# Co-kriging needs more than the samples, so it has recipes and validation but no place in a comparison.
RECIPE_METHODS: dict[str, type[Method]] = {**METHODS, CoKriging.id: CoKriging}
