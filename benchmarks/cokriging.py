"""Automatic co-kriging beside kriging alone and gstat's fit.lmc with a range chosen by hand; and its speed."""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import headless
import numpy as np
from datasets import SIDE, matern_field
from peers import run_r

headless.import_checkout()
from variogrid import core  # noqa: E402
from variogrid.core.support.monitor import quiet  # noqa: E402

_REPEATS = 10
_READ = """
    read <- function(trial, part) {
        rows <- read.table(file.path(arguments[1], paste(trial, part)), col.names = c("x", "y", "v"))
        coordinates(rows) <- ~x + y; rows
    }
"""
# gstat gets the better of two ways to the cross variogram: from the shared places, or from all pairs (pseudo).
_FIT_LMC = """
    start <- vgm(1, arguments[3], as.numeric(arguments[4]), 1)
    joined <- function(a, b) gstat(gstat(gstat(NULL, "a", v ~ 1, a), "b", v ~ 1, b), model = start, fill.all = TRUE)
    for (trial in seq_len(as.integer(arguments[2]))) {
        first <- read(trial, 0); second <- read(trial, 1); test <- read(trial, 2); both <- joined(first, second)
        miss <- function(lags) tryCatch({
            fitted <- fit.lmc(lags[lags$dist > 0, ], both, correct.diagonal = 1.01)
            sqrt(mean((predict(fitted, test, debug.level = 0)$a.pred - test$v)^2))
        }, error = function(e) NaN)
        shared <- match(paste(first$x, first$y), paste(second$x, second$y))
        cat("", miss(variogram(joined(first, second[shared, ]))), miss(variogram(both)))
    }
"""
_TIMED = """
    first <- read(1, 0); second <- read(1, 1); test <- read(1, 2)
    part <- function(sill, nugget) vgm(sill, "Sph", 3000, nugget)
    both <- gstat(NULL, "a", v ~ 1, first, nmax = 32, model = part(0.9, 0.1))
    both <- gstat(both, "b", v ~ 1, second, nmax = 32, model = part(0.9, 0.1))
    both <- gstat(both, c("a", "b"), model = part(0.7, 0.03))
    cat(system.time(predict(both, test, debug.level = 0))[["user.self"]])
"""


class Trial(NamedTuple):
    """Rows of x, y and value, and the structure that gstat is given."""

    first: np.ndarray
    second: np.ndarray
    test: np.ndarray
    structure: tuple[str, float]


def _meuse(name: str) -> Iterator[Trial]:
    """It comes with sp (Burrough and McDonnell). Two thirds of the log zinc are withheld."""
    column = name if name in ("elev", "dist") else f"log({name})"
    text = run_r(f"data(meuse); cat(t(with(meuse, cbind(x, y, log(zinc), {column}))))")
    rows = np.array(text.split(), float).reshape(-1, 4)
    for seed in range(_REPEATS):
        order = np.random.default_rng(seed).permutation(len(rows))
        yield Trial(rows[order[:52], :3], rows[:, [0, 1, 3]], rows[order[52:], :3], ("Sph", 900))


def _simulated(correlation: float, count: int, shared: bool, own_scale: float = 0.15) -> Iterator[Trial]:
    """60 samples of the first variable and `count` of the second, in the unit square."""
    for seed in range(_REPEATS):
        generator = np.random.default_rng(seed)
        xy = generator.random((60 + count + 500, 2))
        common, own = (matern_field(xy, scale, 0.5, generator, 500) for scale in (0.15, own_scale))
        noise = generator.normal(0, 0.25, (2, len(xy)))
        first = np.column_stack([xy, correlation * common + np.sqrt(1 - correlation**2) * own + noise[0]])
        second = np.column_stack([xy, 50 + 10 * (common + noise[1])])
        yield Trial(first[:60], second[:count] if shared else second[60 : 60 + count], first[-500:], ("Exp", 0.15))


def _in_r(script: str, trials: list[Trial]) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        for number, trial in enumerate(trials, 1):
            for part, rows in enumerate(trial[:3]):
                np.savetxt(Path(folder, f"{number} {part}"), rows)
        printed = run_r(_READ + script, folder, len(trials), *trials[0].structure)
    return np.array(printed.replace("NA", "nan").split(), float)


def _samples(rows: np.ndarray) -> core.Samples:
    return core.Samples(rows[:, :2], rows[:, 2])


def _scores(trial: Trial) -> list[float]:
    places, truth = core.Places(trial.test[:, :2]), trial.test[:, 2]
    ours, alone = (
        method.fit(_samples(trial.first), monitor=quiet()).predict(places)
        for method in (core.CoKriging(secondaries={"second": _samples(trial.second)}), core.Kriging())
    )
    errors = [np.sqrt(np.mean((estimate - truth) ** 2)) for estimate in (ours.estimate, alone.estimate)]
    return [*errors, float(np.mean(np.abs(ours.estimate - truth) <= 1.96 * np.asarray(ours.std_dev)))]


def report(with_gstat: bool = True) -> None:
    print("| data | co-kriging RMSE | kriging alone | gstat `fit.lmc` | worst ÷ kriging | 95% interval holds |")
    print("|---" * 6 + "|")
    sets = {f"meuse, zinc with {name}": _meuse(name) for name in ("lead", "copper", "elev", "dist")} | {
        "correlation 0.9, 300 secondary": _simulated(0.9, 300, True),
        "correlation 0.6, 300 secondary": _simulated(0.6, 300, True),
        "correlation 0.8, unlike ranges": _simulated(0.8, 300, True, 0.03),
        "correlation 0.8, no shared place": _simulated(0.8, 300, False),
        "correlation 0.8, all places shared": _simulated(0.8, 60, True),
        "unrelated": _simulated(0, 300, True),
    }
    for name, made in sets.items():
        trials = list(made)
        ours, alone, held = np.array([_scores(trial) for trial in trials]).T
        theirs = np.fmin(*_in_r(_FIT_LMC, trials).reshape(-1, 2).mean(0)) if with_gstat else np.nan
        errors = f"{ours.mean():.3f} | {alone.mean():.3f} | {theirs:.3f}"
        print(f"| {name} | {errors} | {np.max(ours / alone):.3f} | {held.mean():.0%} |", flush=True)


def report_speed(with_gstat: bool = True, cells: int = 500) -> None:
    """Processor seconds for estimates and variances, from samples in memory. Both variables are at 5,000 sites."""
    generator = np.random.default_rng(0)
    xy = generator.random((5000, 2)) * SIDE
    common, own = (matern_field(xy, 1500, 0.5, generator, 100) + generator.normal(0, 0.3, len(xy)) for _ in range(2))
    first, second = np.column_stack([xy, common]), np.column_stack([xy, 0.75 * common + 0.66 * own])
    grid, model = (
        core.Grid(0, SIDE, SIDE / cells, SIDE / cells, cells, cells),
        "[0.1, 0.03, 0.1] nugget + [0.9, 0.7, 0.9] spherical(3000)",
    )
    print("| co-kriging | processor seconds |\n|---|---|")
    given = core.CoKriging(model=model, secondaries={"second": _samples(second)})
    runs = {
        "seamless": given,
        "32 neighbours": given.but(search=core.Search(max_points=32)),
        "seamless, with the automatic fit": given.but(model=None),
    }
    for name, method in runs.items():
        start = time.process_time()
        core.predict_grid(method.fit(_samples(first), monitor=quiet()), grid, quiet())
        print(f"| {name} | {time.process_time() - start:.1f} |", flush=True)
    if with_gstat:
        nodes = np.column_stack([grid.places().xy, np.zeros(cells**2)])
        print(f"| gstat, 32 neighbours | {_in_r(_TIMED, [Trial(first, second, nodes, ('Sph', 3000))])[0]:.1f} |")


if __name__ == "__main__":
    (report_speed if "speed" in sys.argv else report)("--ours-only" not in sys.argv)
