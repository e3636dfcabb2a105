"""Decisions on made-up contaminated sites with no tuning: the mean, the area over a limit, and parcels' means."""

from __future__ import annotations

import headless
import numpy as np
import polluted_site

headless.import_checkout()
from variogrid.core import Grid, Kriging, Samples, Values, simulate, zone_means  # noqa: E402
from variogrid.core.support.monitor import quiet  # noqa: E402

_SITES, _REALISATIONS = 20, 200
_GRID = Grid(0, polluted_site.SIZE[1], 2, 2, 120, 90)


def _trial(seed: int, non_detects: float, rule: str) -> list[float]:
    site = polluted_site.Site(seed)
    table, truth = site.sampled(non_detects), site.at(_GRID.places().xy).reshape(_GRID.rows, _GRID.columns)
    samples, method = Samples(table.xy, table.values, censoring=-table.is_below.astype(int)), Kriging(Values("auto"))
    samples = samples if rule == "censored" else samples.with_half_limits()
    maps = simulate(method, samples, _GRID, realisations=_REALISATIONS, monitor=quiet())
    found = []
    for measure in (lambda cells: cells.mean((-2, -1)), lambda cells: (cells > polluted_site.LIMIT).mean((-2, -1))):
        low, middle, high = np.percentile(measure(maps), [10, 50, 90]) / measure(truth)
        found += [middle, low <= 1 <= high]
    zones = zone_means(
        method.fit(samples, monitor=quiet()), [[ring] for ring in polluted_site.parcels()], monitor=quiet()
    )
    means = truth[::-1].reshape(2, 45, 3, 40).mean((1, 3)).T.ravel()
    miss = np.sqrt(np.mean(np.log(zones.estimate / means) ** 2))
    return [*found, miss, np.mean((zones.lower_95 <= means) & (means <= zones.upper_95))]


def report() -> None:
    each = "P50 ÷ truth | typical miss | P10 to P90 holds"
    print(f"| non-detects | `BELOW_LIMIT` | mean: {each} | area: {each} | parcels: RMS miss | 95% interval holds |")
    print("|---" * 10 + "|")
    for non_detects in (0.3, 0.7):
        for rule in ("censored", "half"):
            trials = np.array([_trial(seed, non_detects, rule) for seed in range(_SITES)], float).T
            cells = [
                f"{np.median(ratio):.2f} | {np.median(np.abs(ratio - 1)):.1%} | {held.mean():.0%}"
                for ratio, held in (trials[:2], trials[2:4])
            ]
            parcels = f"{np.sqrt(np.mean(trials[4] ** 2)):.1%} | {trials[5].mean():.0%}"
            print(f"| {non_detects:.0%} | `{rule}` | {' | '.join(cells)} | {parcels} |", flush=True)
