"""What bounds gain on simulated fields: FLOOR against clamping, and censored against half the limit."""

from __future__ import annotations

import headless
import numpy as np

headless.import_checkout()
from variogrid.core import Grid, Kriging, Monitor, Places, Samples, Values, parse_model  # noqa: E402

_WIDTH, _HEIGHT, _RANGE, _NUGGET, _SILL = 100, 70, 30.0, 0.1, 1.5
_CELLS = Grid(0, _HEIGHT, 2.5, 2.5, 40, 28).places().xy
_TRIALS = 20


class _Silent(Monitor):
    def warn(self, text: str) -> None:
        """The tables are all that is wanted."""


def _field(count: int, seed: int, is_smooth: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The samples' places, and a normal field of variance 1 at those and at the cells."""
    generator = np.random.default_rng(seed)
    xy = generator.random((count, 2)) * [_WIDTH, _HEIGHT]
    every = np.concatenate([xy, _CELLS])
    lag = 3 * np.linalg.norm(every[:, None] - every, axis=2) / _RANGE
    nugget = 1e-3 if is_smooth else _NUGGET
    covariance = (1 - nugget) * np.exp(-lag) * (1 + lag * is_smooth) + nugget * np.eye(len(every))
    field = np.linalg.cholesky(covariance) @ generator.normal(size=len(every))
    return xy, field[:count], field[count:]


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def rain() -> None:
    print("| 150 gauges, 70% dry | wet area ÷ true: median | lowest | highest | cells wrongly wet or dry | RMSE, mm |")
    print("|---|---|---|---|---|---|")
    methods = {"CLAMP_MINIMUM=0": Kriging(values=Values(clamp_minimum=0)), "FLOOR=0": Kriging(floor=0)}
    found: dict[str, list[tuple[float, ...]]] = {name: [] for name in methods}
    for seed in range(_TRIALS):
        xy, at_gauges, at_cells = _field(150, seed, is_smooth=True)
        gauges, truth = (10 * np.maximum(each - np.quantile(at_gauges, 0.7), 0) for each in (at_gauges, at_cells))
        for name, method in methods.items():
            mapped = method.fit(Samples(xy, gauges), monitor=_Silent()).predict(Places(_CELLS)).estimate
            wet = mapped > 0
            found[name].append((wet.sum() / (truth > 0).sum(), np.mean(wet != (truth > 0)), _rms(mapped - truth)))
    for name, rows in found.items():
        area, wrong, error = np.transpose(rows)
        print(
            f"| {name} | {np.median(area):.2f} | {area.min():.2f} | {area.max():.2f} | {wrong.mean():.0%} "
            f"| {error.mean():.2f} |"
        )


def non_detects() -> None:
    """Half of the samples have a limit three times that of the others."""
    print("| 200 samples | non-detects as | RMSE of ln(median) | bias of the site mean | its RMSE | sill ÷ true |")
    print("|---|---|---|---|---|---|")
    method = Kriging(model="nugget + exponential", values=Values("log"))
    found: dict[tuple[float, str], list[tuple[float, ...]]] = {}
    for seed in range(_TRIALS):
        xy, at_samples, at_cells = _field(200, seed, is_smooth=False)
        values, truth = np.exp(_SILL**0.5 * at_samples), np.exp(_SILL**0.5 * at_cells)
        trials = {(0.0, "measured"): Samples(xy, values)}
        for share in (0.3, 0.7):
            ratios = np.where(np.arange(len(xy)) % 2, 3.0, 1.0)
            limits = ratios * np.quantile(values / ratios, share)
            bounds = Samples(xy, np.maximum(values, limits), censoring=-1 * (values < limits))
            trials |= {(share, "half"): bounds.with_half_limits(), (share, "censored"): bounds}
        for key, samples in trials.items():
            surface = method.fit(samples, monitor=_Silent())
            medians = surface.method.but(back_transform="median").fit(samples, monitor=_Silent())
            error = _rms(np.log(medians.predict(Places(_CELLS)).estimate / truth))
            mean = surface.predict(Places(_CELLS)).estimate.mean() / truth.mean() - 1
            sill = sum(structure.sill for structure in parse_model(surface.method.model_text or "").structures)
            found.setdefault(key, []).append((error, mean, sill / _SILL))
    for (share, name), rows in found.items():
        error, mean, sill = np.transpose(rows)
        print(
            f"| {share:.0%} non-detects | {name} | {error.mean():.3f} | {mean.mean():+.1%} | {_rms(mean):.1%} "
            f"| {np.median(sill):.2f} |"
        )


def report() -> None:
    rain()
    print()
    non_detects()


if __name__ == "__main__":
    report()
