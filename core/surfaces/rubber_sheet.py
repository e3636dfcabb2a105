"""The way from true places to places on an image, through control points.

    g(x) = A·x + b + r(x)

A and b are fitted by least squares, apart for each piece that tears cut off. Each of the two parts of r is a gridding
method's surface of what they leave, so a method that levels off far from its samples extrapolates as the affine map
does. Places on the image are in its cells.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.grid import Box, Grid, GridSettings
from ..data.samples import Places
from ..data.transforms import Values
from ..geometry.vectors import cross, length
from ..lines.problem import Problem
from ..support.errors import InputError
from ..support.libraries import interpolate
from ..support.monitor import Monitor, quiet
from ..support.ragged import split_by
from ..support.translation import tr
from .surface import Method, Surface

_NEGLIGIBLE = 1e-7  # of a cell
_NODE_STEP, _SPLINE_ERROR = 8, 1e-3  # in cells of the lattice, and of the image
_THINNEST = 1e-3  # the width of a set of points over its length, below which it is a line
_OUTLINE_STEPS, _INVERSION_STEPS, _PROBES_A_SIDE = 128, 30, 150


def require_suitable(method: Method) -> None:
    if not method.estimates_samples or method.is_probability:
        message = tr("RECIPE is {method}, which does not estimate the values it is given, and so gives no places.")
        raise InputError(message.format(method=method.id))
    unsuited = {setting.name for setting in Values.declared()} | {"BLOCK", "THRESHOLD"}
    if given := sorted(unsuited & set(method.changed())):
        message = tr("RECIPE cannot have {names} here: it grids the shifts of points, which have either sign.")
        raise InputError(message.format(names=", ".join(given)))


def are_in_line(xy: np.ndarray) -> bool:
    if len(xy) < 3:
        return True
    along, across = np.linalg.svd(xy - xy.mean(0), compute_uv=False)
    return bool(across <= _THINNEST * along)


class Affine(NamedTuple):
    centre: np.ndarray
    image_of_centre: np.ndarray
    matrix: np.ndarray  # [xy, (column, row)]

    @classmethod
    def fit(cls, xy: np.ndarray, cells: np.ndarray) -> Affine:
        centre, image = xy.mean(0), cells.mean(0)
        return cls(centre, image, np.linalg.lstsq(xy - centre, cells - image, rcond=None)[0])

    def at(self, xy: np.ndarray) -> np.ndarray:
        return (xy - self.centre) @ self.matrix + self.image_of_centre

    def step_for(self, shift: np.ndarray) -> np.ndarray:
        """On the ground, for this shift on the image."""
        return shift @ np.linalg.inv(self.matrix)

    def place_of(self, cells: np.ndarray) -> np.ndarray:
        return self.centre + self.step_for(cells - self.image_of_centre)

    def domain(self, image: Box) -> Grid:
        """A coarse grid over the image's place, with room for what the affine map leaves."""
        box = Box.around(self.place_of(image.outline()))
        side = max(box.width, box.height)
        return GridSettings(cell_size=side / _PROBES_A_SIDE).grid(box.grown(side / 4), box)


@dataclass(frozen=True)
class RubberSheet:
    problem: Problem
    cells: np.ndarray  # of the problem's samples, in its order
    methods: tuple[Method, ...]  # one for each shift, with its automatic choices made
    affine: Affine  # of the whole sheet
    pieces: dict[int, Affine]  # by the problem's regions
    shifts: tuple[Surface, ...]  # along rows and along columns. None at all where the affine map meets every point

    @classmethod
    def fit(cls, methods: tuple[Method, ...], problem: Problem, cells: np.ndarray, monitor: Monitor) -> RubberSheet:
        xy = problem.to_plane(problem.samples.xy)
        affine, pieces, left = Affine.fit(xy, cells), {}, np.empty(cells.shape)
        for rows in split_by(problem.sample_regions):
            piece = Affine.fit(xy[rows], cells[rows])
            piece = piece._replace(matrix=affine.matrix) if are_in_line(xy[rows]) else piece
            pieces[int(problem.sample_regions[rows[0]])], left[rows] = piece, cells[rows] - piece.at(xy[rows])
        if np.abs(left).max() < _NEGLIGIBLE:
            return cls(problem, cells, methods, affine, pieces, ())
        shifts = tuple(
            method.solve(problem.but(samples=problem.samples.but(values=values)), log)
            for method, values, log in zip(methods, left.T.copy(), (monitor, quiet(monitor)))
        )
        return cls(problem, cells, tuple(shift.method for shift in shifts), affine, pieces, shifts)

    def at(self, places: Places) -> np.ndarray:
        """[place, (column, row)]. NaN where the method gives no estimate."""
        cells = self._by_pieces(places)
        for axis, shift in enumerate(self.shifts if len(places) else ()):
            cells[:, axis] += shift.predict(places, variance=False).estimate
        return cells

    def on_lattice(self, places: Places) -> np.ndarray:
        """As `at`, to a thousandth of a cell. Where the sheet is smooth, a spline fills in between a few places."""
        index = np.asarray(places.lattice)
        if self.problem.has_lines or len(places) < index.size or min(index.shape) < 4 * _NODE_STEP:
            return self.at(places)
        nodes = [np.linspace(0, size - 1, size // _NODE_STEP + 1).astype(np.intp) for size in index.shape]
        cells = self.at(Places(places.xy[index[np.ix_(*nodes)].ravel()])).reshape(len(nodes[0]), -1, 2)
        if not np.isfinite(cells).all():
            return self.at(places)
        for axis, along in enumerate(nodes):
            cells = interpolate.make_interp_spline(along, cells, axis=axis)(np.arange(along[-1] + 1))
        filled = cells.reshape(-1, 2)
        midway = index[np.ix_(*((along[1:] + along[:-1]) // 2 for along in nodes))].ravel()
        is_close = np.abs(self.at(Places(places.xy[midway])) - filled[midway]).max() <= _SPLINE_ERROR / 2
        return filled if is_close else self.at(places)

    def _by_pieces(self, places: Places) -> np.ndarray:
        if self.problem.faults is None or not len(places):
            return self.affine.at(places.xy)
        cells, regions = np.full(places.xy.shape, np.nan), self.problem.regions_of(self.problem.localised(places)[0].xy)
        for rows in split_by(regions):
            if (piece := self.pieces.get(int(regions[rows[0]]))) is not None:
                cells[rows] = piece.at(places.xy[rows])
        return cells

    def footprint(self, image: Box) -> tuple[np.ndarray, np.ndarray]:
        """True places whose box holds the warped image, and those of a lattice at which it is folded over."""
        outline = self._places_of(image.outline(_OUTLINE_STEPS))
        box = Box.around(outline)
        around = box.grown(max(box.width, box.height) / 10)
        steps = np.array([around.width, around.height]) / _PROBES_A_SIDE
        xy = Grid(around.left, around.top, steps[0], steps[1], _PROBES_A_SIDE, _PROBES_A_SIDE).places().xy
        xy = xy[image.holds(self.at(Places(xy)))]
        missed = xy[~box.holds(xy)]  # a tear or a fold can show a part of the image twice
        return np.concatenate([outline, missed - steps, missed + steps]), xy[self._are_folded(xy, steps / 100)]

    def _places_of(self, cells: np.ndarray) -> np.ndarray:
        """Newton's method with the affine map's slopes. Where it fails, as in a tear, the nearest try stands."""
        xy = self.affine.place_of(cells)
        best, least = xy.copy(), np.full(len(xy), np.inf)
        for _ in range(_INVERSION_STEPS):
            miss = np.nan_to_num(self.at(Places(xy)) - cells)
            is_better = length(miss) < least
            best[is_better], least[is_better] = xy[is_better], length(miss)[is_better]
            if least.max() < _NEGLIGIBLE:
                break
            xy = np.where(is_better[:, None], xy - self.affine.step_for(miss), (xy + best) / 2)
        return best

    def _are_folded(self, xy: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The Jacobian has the wrong sign both ahead and behind, which a jump on one side cannot cause."""
        here, folded = self.at(Places(xy)), np.ones(len(xy), bool)
        for way in (1, -1):
            east, north = (self.at(Places(xy + way * step)) - here for step in np.diag(steps))
            folded &= cross(east, north) * np.linalg.det(self.affine.matrix) < 0
        return folded
