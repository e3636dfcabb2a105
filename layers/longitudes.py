"""Longitudes repeat: the antimeridian, the two conventions and the poles. `turn` is 360, or 400 for grads."""

from __future__ import annotations

import numpy as np

from ..core.data.grid import Box

Polygon = list[np.ndarray]


def unwrapped(lonlat: np.ndarray, turn: float) -> np.ndarray:
    """Longitudes from 0 to 360, where that keeps points across the antimeridian together."""
    east = np.column_stack([lonlat[:, 0] % turn, lonlat[:, 1]])
    return east if np.ptp(east[:, 0]) < min(np.ptp(lonlat[:, 0]) - 1e-6, 0.75 * turn) else lonlat


def nearest_to(lon: np.ndarray, middle: float, turn: float) -> np.ndarray:
    """The same meridians, by their names nearest `middle`."""
    return lon - turn * np.round((lon - middle) / turn)


def box_of(lonlat: np.ndarray, turn: float) -> Box:
    """The box of points. That of points round a pole goes all the way round, and holds the pole."""
    box, lon = Box.around(unwrapped(lonlat, turn)), np.sort(lonlat[:, 0] % turn)
    if box.bottom * box.top <= 0 or np.diff(lon, append=lon[0] + turn).max() > turn / 2 + 1e-9:
        return box
    return Box(-turn / 2, turn / 2, *((box.bottom, turn / 4) if box.top > 0 else (-turn / 4, box.top)))


def continuous(part: np.ndarray, turn: float, centre: np.ndarray | None = None) -> np.ndarray:
    """A line whose steps across the antimeridian go the short way.

    A step from −170° to 170° that a user drew may also be the side of a wide box. For such lines, `centre`, that of
    the samples, and the line's own shape decide. A step of a whole turn is the edge of the world.
    """
    steps = np.diff(part[:, 0])
    jumps = np.abs(steps) > turn / 2
    if not jumps.any():
        return part
    if centre is not None:
        middles, spans = part[:-1, 0] + steps / 2, np.abs(steps)
        away = np.abs(nearest_to(middles, centre[0], turn) - centre[0])
        width, height = np.ptp(np.append(0, nearest_to(steps, 0, turn)).cumsum()), np.ptp(part[:, 1])  # the short way
        is_ring = bool((part[0, :2] == part[-1, :2]).all())
        is_sliver = is_ring and height >= 10 * width
        # A shore or a trace crosses in steps that are small beside itself, wherever the samples are.
        is_traced = turn - spans[jumps].min() < min(width / 2, turn / 36) and width < turn / 2
        is_plausible = ((away > spans / 2 - turn / 36) | is_traced) & (height < turn / 4 and not is_sliver)
        is_plausible &= not (is_ring and jumps.sum() % 2)  # or it would not close
        round_a_pole = jumps.sum() % 2 == 1 and np.abs(part[:, 1]).min() > turn / 8
        jumps &= (spans < turn - 1e-6) & ((spans >= 0.75 * turn) & ((away > spans / 2) | is_plausible) | round_a_pole)
    part = part.copy()
    part[1:, 0] -= turn * np.cumsum(np.where(jumps, np.round(steps / turn), 0))
    return part


def closed(ring: np.ndarray, turn: float) -> np.ndarray:
    """A continuous ring that ends a turn from its start goes round a pole, and is closed through it."""
    if abs(ring[-1, 0] - ring[0, 0]) < turn / 2:
        return ring
    pole = np.copysign(turn / 4, ring[:, 1].mean())
    return np.concatenate([ring, [[ring[-1, 0], pole], [ring[0, 0], pole]], ring[:1]])


def gathered(polygons: list[Polygon], middle: float, turn: float) -> list[Polygon]:
    """Each polygon moved by whole turns to lie nearest `middle`, with its holes."""

    def near(ring: np.ndarray, lon: float) -> np.ndarray:
        return ring - [turn * round((_middle(ring) - lon) / turn), 0]

    outers = [near(polygon[0], middle) for polygon in polygons]
    return [[outer, *(near(hole, _middle(outer)) for hole in polygon[1:])] for outer, polygon in zip(outers, polygons)]


def repeated(polygons: list[Polygon], box: Box, turn: float) -> list[Polygon]:
    """The polygons, and those of their copies whole turns away that reach into the box."""
    copies = list(polygons)
    for polygon in polygons:
        lon = np.concatenate(polygon)[:, 0]
        first, last = int(np.ceil((box.left - lon.max()) / turn)), int((box.right - lon.min()) // turn)
        turns = range(max(first, -3), min(last, 3) + 1)
        copies += [[ring + np.array([count * turn, 0]) for ring in polygon] for count in turns if count]
    return copies


def _middle(ring: np.ndarray) -> float:
    return float(ring[:, 0].min() + ring[:, 0].max()) / 2
