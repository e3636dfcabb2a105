"""Grids on a Dask cluster. It needs `variogrid.core` and `distributed` on every machine, and no QGIS.

python dask_cluster.py [SCHEDULER_ADDRESS]
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from variogrid.core import Grid, Kriging, Prediction, Samples, Surface, predict_grid


def predict_on(client: Any, surface: Surface, grid: Grid) -> Prediction:
    """Each worker gets the surface once; after that only tiles travel."""
    threads = sum(client.nthreads().values())
    return predict_grid(
        surface,
        grid,
        executor=client.get_executor(pure=False),
        share=lambda fitted: client.scatter(fitted, broadcast=True, hash=False),
        in_flight=4 * threads,
    )


if __name__ == "__main__":
    from distributed import Client

    x, y = np.random.default_rng(0).random((2, 20_000)) * [[10_000], [6000]]
    samples = Samples.from_arrays(x, y, np.sin(x / 900) * np.cos(y / 700))
    with Client(sys.argv[1]) if sys.argv[1:] else Client(host="127.0.0.1", dashboard_address=None) as cluster:
        result = predict_on(cluster, Kriging().fit(samples), Grid.around(samples.xy, cell_size=10))
    print("Gridded", result.estimate.shape)
