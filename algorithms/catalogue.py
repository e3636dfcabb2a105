"""Every algorithm, in the order of the manual."""

from __future__ import annotations

from . import gridding_methods as methods
from .apply_recipe import ApplyRecipe
from .base import Algorithm
from .classes import ClassesAlgorithm
from .cokriging import CoKrigingAlgorithm
from .compare import Compare
from .contours import ContoursAlgorithm
from .convert_grid import ConvertGrid
from .cross_validate import CrossValidate
from .detrend import Detrend
from .explore import Explore
from .importers import ImportBln, ImportTable
from .kriging import IndicatorKrigingAlgorithm, KrigingAlgorithm
from .kriging3d import Kriging3DAlgorithm
from .next_samples import NextSamplesAlgorithm
from .series import Series
from .simulate import Simulate
from .tie_grid import TieGrid
from .variogram import VariogramAlgorithm
from .variogram_cloud import VariogramCloud
from .variogram_map import VariogramMap
from .volume import Volume
from .warp import Warp

ALGORITHMS: tuple[type[Algorithm], ...] = (
    KrigingAlgorithm,
    Kriging3DAlgorithm,
    CoKrigingAlgorithm,
    IndicatorKrigingAlgorithm,
    ClassesAlgorithm,
    *methods.ALGORITHMS,
    ApplyRecipe,
    Series,
    VariogramAlgorithm,
    VariogramMap,
    VariogramCloud,
    CrossValidate,
    Compare,
    ContoursAlgorithm,
    Volume,
    TieGrid,
    ConvertGrid,
    Warp,
    Simulate,
    NextSamplesAlgorithm,
    Explore,
    Detrend,
    ImportTable,
    ImportBln,
)
