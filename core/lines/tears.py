"""A fault is a barrier that paths go round. A tear that leaves its sheet has no way round, and parts it for good."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..data.grid import Box
from ..geometry.vectors import between, convex_hull, diagonal, foot_fraction, inside_hull, length, unit


def torn_through(tears: Sequence[np.ndarray], sheet: np.ndarray) -> list[np.ndarray]:
    """The tears, with each end that lies off the hull of `sheet` led straight away from it and across a far frame."""
    hull, size = convex_hull(sheet), diagonal(sheet)
    ends = np.reshape([part[[0, -1]] for part in tears if (part[0] != part[-1]).any()], (-1, 2))
    ends = ends[~inside_hull(hull, ends, 1e-6 * size)]
    if not len(ends):
        return list(tears)
    frame, following = Box.around(np.concatenate([sheet, ends])).grown(size).outline(), np.roll(hull, -1, 0)
    onward = []
    for end in ends:
        away = end - between(hull, following, foot_fraction(end, hull, following))
        onward.append(np.array([end, end + diagonal(frame) * unit(away[np.argmin(length(away))])]))
    return [*tears, *onward, np.concatenate([frame, frame[:1]])]
