"""Kriging in a lift: its parts beside plain twins, and what a barrier must do."""

import numpy as np
import pytest
from plain import GRID, Log, at, gridded, hills, path_lengths, scattered, simulate

from variogrid.core import (
    Grid,
    Kriging,
    Lines,
    Places,
    Samples,
    Search,
    cross_validate,
    parse_model,
    parse_recipe,
    predict_grid,
)
from variogrid.core.data.grid import Box
from variogrid.core.lines import lift
from variogrid.core.lines.double_layer import DoubleLayer
from variogrid.core.lines.jumps import Jumps
from variogrid.core.lines.network import Network
from variogrid.core.lines.problem import Problem
from variogrid.core.lines.sheets import sheets
from variogrid.core.support.monitor import Monitor

FORK = [np.array([[31.0, 5], [42, 33], [36, 61]]), np.array([[42.0, 33], [77, 41]])]
WALL = np.array([[50.2, -60], [50.2, 130]])
RING = np.array([[20.1, 15.1], [60.1, 15.1], [60.1, 55.1], [40.1, 30.1], [20.1, 55.1], [20.1, 15.1]])
SEAMLESS = ['kriging MODEL="0.01 nugget + 1 spherical(60)"', 'kriging MODEL="1 linear(9)"', "rbf SHAPE_SQUARED=4"]


def sticks(count, length, seed=0):
    random = np.random.default_rng(seed)
    start, turn = random.random((count, 2)) * [100, 70], random.uniform(0, np.pi, count)
    return list(np.stack([start, start + length * np.column_stack([np.cos(turn), np.sin(turn)])], 1))


def test_a_double_layer_is_its_integral(random):
    start, end = (np.array(ends) @ [1, 1j] for ends in zip(*sticks(300, 2)))
    jumps, xy = random.normal(size=(2, 300, 3)), scattered(3000, 1).xy
    found = DoubleLayer(start, end, jumps).at(xy)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    t = (nodes[:, None] + 1) / 2
    for place, fields in zip(xy[:40] @ [1, 1j], found):
        kernel = ((end - start) / (start + t * (end - start) - place)).imag * weights[:, None] / (4 * np.pi)
        if np.abs(kernel).max() < 0.01:  # else too near an edge for this quadrature
            assert fields == pytest.approx(
                (kernel * (1 - t)).sum(0) @ jumps[0] + (kernel * t).sum(0) @ jumps[1], abs=1e-8
            )
    singly = np.concatenate([DoubleLayer(start, end, jumps).at(place[None]) for place in xy[::30]])
    assert found[::30] == pytest.approx(singly, abs=1e-9)


def test_jumps_close_at_tips_and_balance_at_junctions(random):
    jumps = Jumps(Network.of_parts(FORK, 1e-6), 8)
    layer = jumps.layer(random.normal(size=(jumps.count, 1)))
    ends, outflow = np.round(np.concatenate([layer.start, layer.end]), 6), layer.jumps[:, :, 0] * [[1], [-1]]
    assert np.bincount(np.unique(ends, return_inverse=True)[1], outflow.ravel()) == pytest.approx(0, abs=1e-9)
    middle, normal = (layer.start + layer.end) / 2, 1e-7j * (layer.end - layer.start)
    left, right = (layer.at(np.column_stack([z.real, z.imag])) for z in (middle + normal, middle - normal))
    assert left - right == pytest.approx(layer.jumps.mean(0), abs=1e-5)


@pytest.mark.parametrize("faults", [sticks(300, 3), sticks(120, 25)], ids=["apart", "crossing"])
def test_sheets_are_small_and_leave_no_edge_out(faults):
    network = Network.of_parts(faults, 1e-6)
    parts = list(sheets(network, 5, 200))
    assert max(Jumps(*part).count for part in parts) < 500

    def middles(*networks):
        return set(np.concatenate([each.vertices[each.edges].mean(1) for each in networks]) @ [1, 1j])

    assert middles(*(sheet for sheet, _ in parts)) == middles(network)


@pytest.mark.parametrize("faults", [FORK, sticks(12, 20)], ids=["fork", "sticks"])
def test_distances_in_the_lift_are_nearly_the_paths(faults):
    problem = Problem.build(scattered(150), Lines(faults), monitor=Log())
    xy = problem.samples.xy
    points = np.column_stack([xy, problem.lift.at(xy)])
    lifted, straight = (np.linalg.norm(p[:, None] - p, axis=2) for p in (points, xy))
    paths = path_lengths(xy + problem.origin, xy + problem.origin, faults)
    near = (straight > 0) & (straight < 20)
    bent, free = near & (paths > 2 * straight), near & (paths < 1.001 * straight)
    assert np.median(lifted[bent] / paths[bent]) > 0.7
    assert np.median(lifted[free] / paths[free]) < 1.12


@pytest.mark.parametrize("count", [150, 900])
@pytest.mark.parametrize("recipe", [*SEAMLESS, "kriging", 'kriging MODEL="1 exponential(60)" MAX_POINTS=16'])
def test_a_plume_stays_on_its_side_of_a_wall(recipe, count):
    xy = scattered(count).xy
    plume = 5 * np.exp(-((xy - [47, 35]) ** 2).sum(1) / 160) * (xy[:, 0] < 50.2)
    west, east = at(parse_recipe(recipe), Samples(xy, plume), [[50, 35], [50.4, 35]], Lines([WALL])).estimate
    assert west > 3.5
    assert abs(east) < 0.3


def test_many_short_faults_are_each_a_barrier():
    faults = [np.array([[x, y - 2.5], [x, y + 2.5]]) for x in np.arange(5.1, 100, 10) for y in np.arange(4, 70, 7.0)]
    middles = np.mean(faults, 1)
    xy = np.concatenate([middles - [0.5, 0], middles + np.array([0.5, 0])])
    samples, method = Samples(xy, np.repeat([0.0, 1], len(middles))), Kriging(model="1 exponential(30)")
    assert at(method, samples, middles - [0.01, 0], Lines(faults)).estimate.max() < 0.2


@pytest.mark.parametrize("count", [120, 1500])
@pytest.mark.parametrize("recipe", SEAMLESS)
def test_a_closed_ring_leaks_nothing(recipe, count):
    samples, inside = scattered(count, noise=0.1), [[25, 20], [59, 40], [40, 29]]
    surface = parse_recipe(recipe).fit(samples, Lines([RING]), GRID, Log())
    regions = surface.problem.regions_of(surface.problem.to_local(np.concatenate([samples.xy, inside])))
    changed = samples.but(values=samples.values + 100 * (regions[:-3] != regions[-1]) * samples.xy[:, 0])
    found = at(parse_recipe(recipe), changed, inside, Lines([RING]))
    assert found.estimate == pytest.approx(surface.predict(Places(inside)).estimate, abs=1e-7)


@pytest.mark.parametrize("recipe", [*SEAMLESS, "kriging", "kriging FAULT_EFFECT=throw"])
def test_the_map_does_not_depend_on_the_grid(recipe):
    samples, lines = scattered(80, noise=0.05), Lines([*FORK, [[130, 30], [140, 50]], [[300, 30], [305, 40]]])
    small, large = (parse_recipe(recipe).fit(samples, lines, g, Log()) for g in (GRID, Grid(-50, 150, 5, 5, 90, 40)))
    assert predict_grid(small, GRID, Log()).estimate == pytest.approx(
        predict_grid(large, GRID, Log()).estimate, abs=1e-7
    )


@pytest.mark.parametrize("count", [120, 900])
def test_ten_lengths_from_a_fault_the_map_is_the_one_without_it(count):
    samples, method = scattered(count, noise=0.05), parse_recipe(SEAMLESS[0])
    change = gridded(method, samples, Lines([[[10, 33], [11, 37]]])).estimate - gridded(method, samples).estimate
    assert np.abs(change[:, 21:]).max() < 1e-4 < 1e-3 < np.abs(change).max()


@pytest.mark.parametrize("search", [Search(), Search(max_points=24)], ids=["seamless", "window"])
@pytest.mark.parametrize("model", ["1 spherical(60)", "1 cubic(60)", "0.001 nugget + 1 matern(50, ratio=3)"])
def test_variances_stay_positive_among_many_faults(model, search):
    found = gridded(Kriging(model=model, search=search), scattered(200), Lines(sticks(50, 14)))
    assert np.nanmin(found.variance) > 0
    assert np.nanquantile(np.abs(found.estimate.ravel() - hills(GRID.places().xy)), 0.99) < 0.8


@pytest.mark.parametrize("effect", ["barrier", "throw"])
def test_leaving_one_out_is_a_run_without_it(effect):
    model = "0.01 nugget + 1 spherical(60)" + " + 0.5 throw(20)" * (effect == "throw")
    samples, method, lines = scattered(70, noise=0.1), Kriging(model=model), Lines([*FORK, RING / 2 + [55, 0]])
    found = cross_validate(method, samples, lines, monitor=Log())
    for row in (3, 20, 41):
        rest = at(method, samples.take(np.arange(70) != row), samples.xy[[row]], lines)
        assert (found.estimate[row], found.std_dev[row]) == pytest.approx((rest.estimate[0], rest.std_dev[0]), abs=1e-6)


def test_intervals_hold_beside_a_wall():
    xy, held = scattered(500).xy * [0.5, 1] + [25, 0], []
    for seed in range(6):
        sides = [simulate(xy, parse_model("0.02 nugget + 1 exponential(50)"), 10 * seed + side) for side in (0, 1)]
        values = np.where(xy[:, 0] < 50.2, *sides)
        found = at(Kriging(), Samples(xy[:120], values[:120]), xy[120:], Lines([WALL]))
        held.append(np.mean(np.abs(found.estimate - values[120:]) < 1.96 * found.std_dev))
    assert 0.92 < np.mean(held) < 0.98


def test_noisy_data_get_patches_as_large_as_they_need(random):
    xy, method = scattered(1500).xy, Kriging(model="25 nugget + 1 linear(100)")
    samples = Samples(xy, xy[:, 0] / 30 + random.normal(0, 5, 1500))
    patches, whole = (gridded(m, samples).estimate for m in (method, method.but(search=Search(max_points=0))))
    assert np.std(patches - whole) < 0.1  # 64 samples a patch give 0.4


def test_minimum_curvature_fills_an_empty_block_without_seams():
    xy = scattered(200).xy
    xy, lines, log = xy[xy[:, 0] < 69], Lines([[[70.2, -8], [70.2, 78]]]), Log()
    grid = Grid(0, 70, 0.5, 0.5, 200, 140)
    block = predict_grid(parse_recipe("minimumcurvature").fit(Samples(xy, hills(xy)), lines, grid, log), grid, log)
    assert log.warned("the way round leaves the grid")
    assert np.abs(np.diff(block.estimate[8:-8, 142:], 2, axis=0)).max() < 1e-3


def test_the_lift_starts_no_larger_than_its_distances_can_bear(random, monkeypatch):
    """A tiny fault's landmarks have weights that dwarf the rest. From a huge start, rounding chooses the result."""
    lines = Lines([np.array([[50, 5], [52, 50], [50, 95.0]]), np.array([[52.05, 50], [52.1, 50.05]])])
    xy = random.random((40, 2)) * [100, 90]
    monkeypatch.setattr(lift, "_STEPS", 0)
    start = lift.Lift(lines.prepare(xy, np.zeros(2), Box.around(xy), Monitor())[0], xy).at(xy)
    assert 0 < np.ptp(start) < 10 * 100


@pytest.mark.parametrize("stray", [1e-4, 0.014, 1])
def test_a_stray_speck_of_a_fault_leaves_the_barrier_as_it_is(stray):
    def gap(*more):
        lift = Problem.build(scattered(60), Lines([[(50, -10), (52, 80)], *more]), monitor=Log()).lift
        return np.linalg.norm(np.diff(lift.at(np.array([[-1.0, 0], [3, 0]])), axis=0))

    assert gap([(20, 20), (20 + stray, 20)]) == pytest.approx(gap(), rel=0.15)
