"""The squares that faults and the map's outline pass through, cut into faces along those lines.

Lines and links together form a plane graph. Each half-edge has a face on its left, and a corner of that face at its
tail. The corners about one vertex share a value unless a fault parts them, and such a group is a wedge.
"""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..geometry.vectors import between, components, left_normal, length, unit
from ..lines.network import Network
from ..support.monitor import checkpoint
from ..support.ragged import run_starts
from .chains import chains
from .lattice import NUDGE, Lattice

_HAIR = float(NUDGE.min()) / 100  # into a face, however thin


def tethered(lattice: Lattice, network: Network) -> Network:
    """Ties each set of lines that floats inside one square to its side, so that no face has a hole."""
    piece = components(len(network.vertices), *network.edges.T)
    square = lattice.square_of(network.vertices)[network.edges]
    is_held = np.isin(piece, piece[network.edges[square[:, 0] != square[:, 1], 0]])
    if is_held.all():
        return network
    start = network.vertices[~is_held][np.unique(piece[~is_held], return_index=True)[1]]
    inward = np.where(start[:, :1] < (lattice.columns - 1) / 2, 1, -1) * [1, 0]
    return network.joined(start, start + inward)


def _pieces(
    first: np.ndarray, last: np.ndarray, owner: np.ndarray, position: np.ndarray, cuts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Edges from vertex `first` to `last`, split at the vertices `cuts`. Returns each piece's edge, and its ends."""
    every = np.arange(len(first))
    owners = np.concatenate([every, owner, every])
    order = np.lexsort((np.concatenate([every * 0 - 1, position, every * 0 + 2]), owners))
    owners, vertices = owners[order], np.concatenate([first, cuts, last])[order]
    same = owners[1:] == owners[:-1]
    return owners[1:][same], np.column_stack([vertices[:-1][same], vertices[1:][same]])


class CutSquares:
    """The arrays have a row for each corner of the faces that are mapped, face by face and counter-clockwise."""

    def __init__(
        self,
        lattice: Lattice,
        network: Network,
        is_fault: np.ndarray,
        more_squares: np.ndarray,
        is_mapped: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        """`is_fault` is for each edge of the network, and `is_mapped` answers for points."""
        found = lattice.crossings(*network.vertices[network.edges.T])
        points = np.concatenate([network.vertices, found.xy])
        cuts = len(network.vertices) + np.arange(len(found.xy))
        line, line_ends = _pieces(network.edges[:, 0], network.edges[:, 1], found.segment, found.fraction, cuts)
        line_squares = lattice.square_of(points[line_ends].mean(1))
        self.squares = np.unique(np.concatenate([line_squares, more_squares]))
        self.faulted_squares = np.unique(line_squares[is_fault[line]])
        self.faulted_links = found.link[is_fault[found.segment]]
        links = np.unique(2 * self.squares[:, None] + lattice.sides)
        nodes, ends = np.unique([links // 2, links // 2 + lattice.steps[links % 2]], return_inverse=True)
        first, last = ends.reshape(2, -1) + len(points)
        link, link_ends = _pieces(first, last, np.searchsorted(links, found.link), found.along, cuts)
        graph = Network(np.concatenate([points, lattice.xy(nodes)]), np.concatenate([line_ends, link_ends]), 0)
        checkpoint()

        # By half-edge. A link along x has its own square on the left, and one along y on the right.
        tails, halves = graph.edges.ravel(), np.arange(2 * len(graph.edges))
        node, axis = np.divmod(links[link], 2)
        link_squares = np.column_stack([node - axis, node - (1 - axis) * lattice.columns])
        square = np.concatenate([np.repeat(line_squares, 2), link_squares.ravel()])
        parts = np.repeat(np.concatenate([is_fault[line], np.zeros(len(link), bool)]), 2)
        # An edge has one key for both its faces, so that contours run on through it, unless it is a fault.
        key = 2 * lattice.size + np.where(parts, halves, halves & ~1)
        is_whole = np.repeat((link_ends >= len(points)).all(1), 2)
        key[2 * len(line) :][is_whole] = np.repeat(links[link], 2)[is_whole]
        _, ahead, behind = graph.fans()
        order, sizes = chains(behind[halves ^ 1])
        face = np.repeat(np.arange(len(sizes)), sizes)

        start, end = graph.vertices[tails[order]], graph.vertices[tails[order ^ 1]]
        lengths = length(end - start)
        longest = np.flatnonzero(lengths == np.maximum.reduceat(lengths, np.cumsum(sizes) - sizes)[face])
        longest = longest[run_starts(face[longest])]
        inner = between(start[longest], end[longest], np.array(0.5)) + _HAIR * left_normal(
            unit(end[longest] - start[longest])
        )
        is_kept = np.isin(square[order[longest]], self.squares)
        is_kept[is_kept] = is_mapped(inner[is_kept])
        kept = order[is_kept[face]]
        corner_of = np.full(len(halves), -1)
        corner_of[kept] = np.arange(len(kept))
        joins = np.flatnonzero((corner_of[ahead[kept]] >= 0) & ~parts[ahead[kept]])

        self.sizes, self.square = sizes[is_kept], square[kept]
        self.xy, self.key, self.is_fault = graph.vertices[tails[kept]], key[kept], parts[kept]
        self.node = np.concatenate([np.full(len(points), -1), nodes])[tails[kept]]  # or -1
        self.wedge = components(len(kept), joins, corner_of[ahead[kept[joins]]]).astype(np.intp)
        self.twin = corner_of[kept ^ 1]  # the corner at which the same edge begins in the face beyond it, or -1
        # The face beyond a whole link that has no twin is a plain square.
        self.is_border = self.is_fault | ((self.twin < 0) & (self.key >= 2 * lattice.size))
        self.unused_key = 2 * lattice.size + len(halves)
