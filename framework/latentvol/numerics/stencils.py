"""Interpolation and differentiation by local polynomials on uneven nodes."""

import numpy as np

from latentvol.core.arrays import Array
from latentvol.numerics.compile import kernel


def nearest_stencils(nodes: Array, points: Array, width: int) -> tuple[Array, Array]:
    """Return the `width` nodes around each point, (points, width), and their weights, (3, points, width).

    The three sets of weights give the value, the first derivative and the second.
    """
    width = min(width, len(nodes))
    position = np.interp(points, nodes, np.arange(len(nodes), dtype=float))
    first = np.minimum(np.maximum((position + 1 - width / 2).astype(np.int64), 0), len(nodes) - width)
    weights = stencil_weights(nodes, np.array(points, dtype=float), first, np.full(len(points), width), width)
    return first[:, None] + np.arange(width), weights


@kernel
def stencil_weights(nodes: Array, points: Array, first: Array, counts: Array, width: int) -> Array:
    """Return (3, points, width) weights on the `counts` nodes from `first`, for the value and two derivatives."""
    weights = np.zeros((3, len(points), width))
    for row in range(len(points)):
        for own in range(counts[row]):
            # Build the Lagrange polynomial a factor at a time, carrying its derivatives along.
            value, slope, bend, scale = 1.0, 0.0, 0.0, 1.0
            for other in range(counts[row]):
                if other != own:
                    gap = points[row] - nodes[first[row] + other]
                    value, slope, bend = value * gap, slope * gap + value, bend * gap + 2 * slope
                    scale *= nodes[first[row] + own] - nodes[first[row] + other]
            weights[0, row, own], weights[1, row, own], weights[2, row, own] = (
                value / scale,
                slope / scale,
                bend / scale,
            )
    return weights
