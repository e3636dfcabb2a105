"""Where a new layer goes in the layer tree, so that it hides nothing that should be read over it."""

from __future__ import annotations

from collections.abc import Collection
from typing import Callable

from qgis.core import QgsLayerTreeGroup, QgsLayerTreeLayer, QgsLayerTreeNode


def settle(
    root: QgsLayerTreeGroup,
    layer_id: str,
    under: Collection[str],
    over: Collection[str],
    is_ours: Callable[[QgsLayerTreeGroup], bool],
) -> None:
    """Moves the layer only if it must, and with its group if that `is_ours`. Of the two demands, `under` wins."""
    node, top = _within_order(root, layer_id, over, before=True)
    if top:
        _move(node, top[0].parent(), top[0].parent().children().index(top[0]))
    for _ in range(2):  # once for the group, and once within it
        node, lower = _within_order(root, layer_id, under, before=False)
        if not lower:
            return
        group = node.parent()
        if is_ours(group) and not _holds(group, lower[-1]):
            node = group
        anchor = _way_out(lower[-1], node)
        _move(node, anchor.parent(), anchor.parent().children().index(anchor) + 1)


def _within_order(
    root: QgsLayerTreeGroup, layer_id: str, others: Collection[str], before: bool
) -> tuple[QgsLayerTreeLayer, list[QgsLayerTreeLayer]]:
    """The layer's node, and those of `others` that are listed before it, or after it."""
    nodes = root.findLayers()
    index = [node.layerId() for node in nodes].index(layer_id)
    return nodes[index], [node for node in (nodes[:index] if before else nodes[index:]) if node.layerId() in others]


def _holds(group: QgsLayerTreeNode, node: QgsLayerTreeNode | None) -> bool:
    while node is not None and node is not group:
        node = node.parent()
    return node is not None


def _way_out(anchor: QgsLayerTreeNode, node: QgsLayerTreeNode) -> QgsLayerTreeNode:
    """The anchor's group in its stead, where that draws the same, or where the group could not show a new layer."""
    found, each = anchor, anchor
    while not _holds(group := each.parent(), node):
        is_closed = not group.itemVisibilityChecked() or group.isMutuallyExclusive() or group.customProperty("embedded")
        if is_closed or group.children()[-1] is found:
            found = group
        each = group
    return found


def _move(node: QgsLayerTreeNode, group: QgsLayerTreeGroup, index: int) -> None:
    """The copy comes first: QGIS removes from the project a layer that has no node."""
    copy = node.clone()
    group.insertChildNode(index, copy)
    node.parent().removeChildNode(node)
