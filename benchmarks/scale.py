"""How time and memory grow with the samples and the cells."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import datasets
import ours
from speed import OTHER_METHODS, on_grid

_SAMPLES, _CELLS = 50_000, 500


def _timed(method: str, kind: str, samples: int, cells: int, **more: Any) -> ours.Timing:
    return ours.timed(method, {"INPUT": datasets.points(samples, kind), "FIELD": "v", **on_grid(cells), **more})


def report(names: Collection[str]) -> None:
    """`names` are methods, or `huge` for ten million samples."""
    print(f"From {_SAMPLES:,} samples and {_CELLS} × {_CELLS} cells:\n")
    print("| method | layout | seconds | 10 × samples | 10 × cells | peak MB | with 10 × cells |\n|" + "---|" * 7)
    for method in ["kriging", *OTHER_METHODS]:
        for kind in ("uniform", "clustered", "lines") if not names or method in names else ():
            sizes = (_SAMPLES, _CELLS), (10 * _SAMPLES, _CELLS), (_SAMPLES, round(_CELLS * 10**0.5))
            base, denser, finer = (_timed(method, kind, *size) for size in sizes)
            growth = f"× {denser.seconds / base.seconds:.1f} | × {finer.seconds / base.seconds:.1f}"
            print(
                f"| {method} | {kind} | {base.seconds:.1f} | {growth} | {base.megabytes:.0f} | {finer.megabytes:.0f} |",
                flush=True,
            )
    if not names or "huge" in names:
        print("\n| 10,000,000 samples to 10,000 × 10,000 cells | seconds | peak MB |\n|---|---|---|")
        for method in ("kriging", "idw"):
            timing = _timed(method, "uniform", 10**7, 10**4)
            print(f"| {method} | {timing.seconds:.0f} | {timing.megabytes:.0f} |", flush=True)
