"""Kriging with a third coordinate: its accuracy on real stations and holes, and its speed beside gstat's."""

from __future__ import annotations

import csv
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from accuracy import core, quiet
from datasets import SHARED
from peers import run_r
from scipy.spatial import cKDTree

SIDE, DEPTH, HOLES, IN_A_HOLE, CELLS, LEVELS = 10_000.0, 200.0, 400, 50, 250, 16
RANGE, THIRD = 3000.0, 60.0
FOLDS = 5


class Table(NamedTuple):
    xy: np.ndarray
    third: np.ndarray
    values: np.ndarray
    groups: np.ndarray

    def take(self, rows: np.ndarray) -> Table:
        return Table(*(column[rows] for column in self))

    def fitted(self, **settings: Any) -> Any:
        return core.Kriging3D(**settings).fit(core.Samples(self.xy, self.values), self.third, monitor=quiet())


def read(name: str, third: str, field: str, group: str) -> Table:
    with (SHARED / name).open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    x, y, along, values, groups = (np.array([row[key] for row in rows]) for key in ("x", "y", third, field, group))
    along = along.astype("datetime64[D]") if third == "date" else along
    table = Table(np.column_stack([x, y]).astype(float), along.astype(float), values.astype(float), groups)
    return table.take(np.unique(np.column_stack(table[:2]), axis=0, return_index=True)[1])


def rmse(errors: Any) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def day_by_day(table: Table) -> tuple[float, float]:
    """The RMSE at a station that is left out, and on a day that is, from the maps of the days on either side."""
    days = [table.take(table.third == day) for day in np.unique(table.third)]
    samples = [core.Samples(day.xy, day.values) for day in days]
    maps = [core.Kriging().fit(day, monitor=quiet()) for day in samples]
    stations = [core.cross_validate(one.method, day, monitor=quiet()).error for one, day in zip(maps, samples)]
    filled = []
    for index, day in enumerate(samples):
        beside = [maps[other] for other in (index - 1, index + 1) if 0 <= other < len(maps)]
        filled.append(np.mean([one.predict(day.as_places()).estimate for one in beside], 0) - day.values)
    return rmse(np.concatenate(stations)), rmse(np.concatenate(filled))


def day_by_day_unseen(table: Table) -> float:
    """The RMSE at a station that is left out of the fit too, as one of a fifth of the stations."""
    folds, errors = np.unique(table.groups, return_inverse=True)[1] % FOLDS, []
    for day in np.unique(table.third):
        today = table.third == day
        samples = core.Samples(table.xy[today], table.values[today])
        for fold in range(FOLDS):
            method = core.Kriging().fit(samples.take(folds[today] != fold), monitor=quiet()).method
            errors.append(core.cross_validate(method, samples, monitor=quiet()).error[folds[today] == fold])
    return rmse(np.concatenate(errors))


def inverse_distance(table: Table) -> dict[tuple[int, int], float]:
    """The RMSE, leaving out whole holes, for each power and number of samples."""
    points, errors = np.column_stack(table[:2]), []
    settings = [(power, count) for power in (1, 2, 3) for count in (16, 64, 200)]
    for hole in np.unique(table.groups):
        own = table.groups == hole
        distances, near = cKDTree(points[~own], balanced_tree=False).query(points[own], 200)
        values = table.values[~own][near]
        estimates = [np.average(values[:, :count], 1, distances[:, :count] ** -power) for power, count in settings]
        errors.append(estimates - table.values[own])
    return dict(zip(settings, map(rmse, np.concatenate(errors, 1))))


def trials() -> Iterator[tuple[str, Any, str, float]]:
    air = read("pm10_germany.csv", "date", "pm10", "station")
    cube, (stations, days) = air.fitted(), day_by_day(air)
    name, validation = "PM10, whole stations", cube.cross_validate(air.groups)
    yield name, validation, "kriging day by day, each model fitted without the station", day_by_day_unseen(air)
    yield name, validation, "kriging day by day, each model fitted with it", stations
    yield "PM10, whole days", cube.cross_validate(air.third), "mean of the maps before and after", days
    ore = read("babbitt_drillholes.csv", "z", "cu", "hole")
    name, validation = "Babbitt copper, whole holes", ore.fitted().cross_validate(ore.groups)
    scores = inverse_distance(ore)
    yield name, validation, "inverse distance, power 2, 16 samples", scores[2, 16]
    yield name, validation, "inverse distance, the best of nine settings", min(scores.values())


def report() -> None:
    if not all((SHARED / name).exists() for name in ("pm10_germany.csv", "babbitt_drillholes.csv")):
        print("Skipped the accuracy of kriging3d: its data are absent.")
        return
    print("| left out | `kriging3d` RMSE | in 95% interval | beside | its RMSE | ratio |")
    print("|---" * 6 + "|")
    for name, validation, peer, theirs in trials():
        ours, held = (validation.scores()[score] for score in ("RMSE", "COVERAGE_95"))
        print(f"| {name} | {ours:.4g} | {held:.1%} | {peer} | {theirs:.4g} | {ours / theirs:.3f} |", flush=True)


def holes() -> Table:
    random = np.random.default_rng(0)
    groups = np.repeat(np.arange(HOLES), IN_A_HOLE)
    xy = random.uniform(0, SIDE, (HOLES, 2))[groups]
    depth = (np.arange(IN_A_HOLE) + random.random((HOLES, 1))).ravel() * DEPTH / IN_A_HOLE
    waves = np.column_stack([xy / RANGE, depth / THIRD]) @ random.normal(0, 4, (3, 100)) + random.uniform(0, 7, 100)
    return Table(xy, depth, np.cos(waves).sum(1) / 50**0.5 + random.normal(0, 0.3, len(xy)), groups)


def gstat_seconds(table: Table) -> tuple[float, float]:
    """By the clock and of the processor. The depths are stretched, so that it ranks neighbours as we do."""
    script = f"""
        rows <- matrix(readBin(arguments[1], "double", file.size(arguments[1]) / 8), ncol = 4, byrow = TRUE)
        samples <- data.frame(x = rows[, 1], y = rows[, 2], z = rows[, 3] * {RANGE / THIRD}, v = rows[, 4])
        centres <- (seq_len({CELLS}) - 0.5) * {SIDE / CELLS}
        levels <- (seq_len({LEVELS}) - 0.5) * {DEPTH / LEVELS * RANGE / THIRD}
        nodes <- expand.grid(x = centres, y = centres, z = levels)
        coordinates(samples) <- ~x + y + z; coordinates(nodes) <- ~x + y + z
        taken <- system.time(krige(v ~ 1, samples, nodes, vgm(0.9, "Sph", {RANGE}, 0.1), nmax = 32))
        cat("\\n", taken[["elapsed"]], taken[["user.self"]] + taken[["sys.self"]])
    """
    with tempfile.TemporaryDirectory() as folder:
        np.column_stack(table[:3]).tofile(Path(folder) / "rows.bin")
        clock, processor = run_r(script, Path(folder) / "rows.bin").split()[-2:]
    return float(clock), float(processor)


def our_seconds(table: Table, max_points: int | None) -> tuple[float, float]:
    start = time.perf_counter(), time.process_time()
    cube = table.fitted(model=f"0.1 nugget + 0.9 spherical({RANGE}, third={THIRD})", max_points=max_points)
    centres, levels = (np.arange(CELLS) + 0.5) * SIDE / CELLS, (np.arange(LEVELS) + 0.5) * DEPTH / LEVELS
    nodes = np.stack(np.meshgrid(centres, centres, levels), -1).reshape(-1, 3)
    cube.predict_many(nodes[:, :2], nodes[:, 2])
    return time.perf_counter() - start[0], time.process_time() - start[1]


def report_speed(ours_only: bool = False) -> None:
    """20,000 samples and a million cells, with their errors. Both programs start and end in memory."""
    table = holes()
    theirs = (np.nan, np.nan) if ours_only else gstat_seconds(table)
    print("| `kriging3d` search | seconds | gstat's, 32 neighbours | ratio (target 4) | processor seconds | gstat's |")
    print("|---" * 6 + "|")
    for name, max_points in (("automatic", None), ("`MAX_POINTS=32`", 32)):
        clock, processor = our_seconds(table, max_points)
        cells = f"{clock:.1f} | {theirs[0]:.1f} | {theirs[0] / clock:.1f} | {processor:.1f} | {theirs[1]:.1f}"
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    report()
    report_speed()
