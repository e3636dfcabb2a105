"""Kriging with a third coordinate, against the textbook equations solved densely."""

import pickle

import numpy as np
import pytest
from plain import Log

from variogrid.core import CancelledError, InputError, Kriging, Lines, Monitor, Places, Samples, Values, parse_model
from variogrid.core.third.kriging import Kriging3D
from variogrid.core.third.neighbours import Neighbours

MODEL = "0.1 nugget + 0.05 error + 1 spherical(60, ratio=2, angle=30, third=8) + 0.4 exponential(90, third=1000000000)"
SMOOTH = "0.05 nugget + 1 exponential(60, third=12)"


def covariance(a, b):
    """That of MODEL, less its error."""
    dx, dy, dt = np.moveaxis(a[:, None] - b, -1, 0)
    cos, sin = np.cos(np.pi / 6), np.sin(np.pi / 6)
    t = np.minimum(np.sqrt(((dx * cos + dy * sin) / 60) ** 2 + ((dy * cos - dx * sin) / 30) ** 2 + (dt / 8) ** 2), 1)
    same = (dx == 0) & (dy == 0) & (dt == 0)
    return 0.1 * same + 1 - 1.5 * t + 0.5 * t**3 + 0.4 * np.exp(-3 * np.hypot(dx, dy) / 90)


def dense(points, values, place, degree=0, noise=0.0):
    def trend(rows):
        x, y, t = (rows / [100, 100, 20]).T
        return np.column_stack([x**0, x, y, t, x * x, y * y, t * t, x * y, x * t, y * t][: (1, 4, 10)[degree]])

    f, place = trend(points), np.array([place], float)
    own = covariance(points, points) + np.eye(len(points)) * (0.05 + noise)
    side = np.append(covariance(points, place), trend(place))
    weights = np.linalg.solve(np.block([[own, f], [f.T, np.zeros((f.shape[1],) * 2)]]), side)
    return weights[: len(points)] @ values, 1.5 - weights @ side


def nearest(points, place, count):
    cos, sin = np.cos(np.pi / 6), np.sin(np.pi / 6)
    scaled = (points - place) @ np.array([[cos / 60, -sin / 30, 0], [sin / 60, cos / 30, 0], [0, 0, 1 / 8]])
    return np.argsort((scaled**2).sum(1))[: count or None]


def holes(count=12, each=6, depth=12.0, seed=0):
    """Points, values and the hole of each."""
    generator = np.random.default_rng(seed)
    hole = np.repeat(np.arange(count), each)
    along = (np.tile(np.arange(each), count) + generator.uniform(0, 0.9, len(hole))) * depth / each
    points = np.column_stack([generator.uniform(0, [100, 70], (count, 2))[hole], along])
    return points, np.sin(points @ [0.05, 0.03, 0.3]) + generator.normal(0, 0.2, len(hole)), hole


def fitted(points, measured, lines=None, monitor=None, **settings):
    return Kriging3D(**settings).fit(Samples(points[:, :2], measured), points[:, 2], lines, monitor)


def at(cube, places):
    prediction = cube.predict(places[:, :2], places[:, 2])
    return np.column_stack([prediction.estimate, prediction.variance])


def simulated(points, covariances, seed=1):
    steps = points[:, None] - points
    matrix = covariances(np.hypot(steps[..., 0], steps[..., 1]), np.abs(steps[..., 2]))
    return np.linalg.cholesky(matrix) @ np.random.default_rng(seed).normal(size=len(points))


PLACES = np.random.default_rng(5).uniform(0, [100, 70, 12], (7, 3))


def test_third_reads_back_and_the_plane_refuses_it():
    assert str(parse_model(MODEL, with_third=True)) == MODEL
    assert parse_model("1 spherical(9, third=?)", with_third=True).structures[0].free == ["third"]
    assert parse_model("1 spherical(9, ratio=0.5, third=2)", with_third=True).structures[0].third == 2
    with pytest.raises(InputError, match="only kriging3d"):
        Kriging(model=SMOOTH)
    with pytest.raises(InputError, match="a positive third"):
        Kriging3D(model="1 spherical(9, third=0)")


@pytest.mark.parametrize("max_points", [0, 50])
@pytest.mark.parametrize(("degree", "drift"), [(0, "none"), (1, "linear"), (2, "quadratic")])
def test_it_solves_the_kriging_equations(max_points, degree, drift):
    points, values, _ = holes()
    places, errors = np.vstack([PLACES, points[9]]), np.linspace(0, 0.5, len(values))
    cube = Kriging3D(MODEL, drift=drift, max_points=max_points).fit(
        Samples(points[:, :2], values, errors), points[:, 2]
    )
    near = [nearest(points, place, max_points) for place in places]
    expected = [dense(points[n], values[n], place, degree, errors[n] ** 2) for n, place in zip(near, places)]
    np.testing.assert_allclose(at(cube, places), expected, atol=1e-6)


@pytest.mark.parametrize(("max_points", "degree"), [(0, 0), (0, 1), (10, 0)])
@pytest.mark.parametrize("by_holes", [False, True])
def test_validation_leaves_out_samples_or_whole_holes(max_points, degree, by_holes):
    points, values, hole = holes()
    groups = hole if by_holes else np.arange(len(values))
    cube = fitted(points, values, model=MODEL, max_points=max_points, drift=["none", "linear"][degree])
    found, expected = cube.cross_validate([f"hole {h}" for h in hole] if by_holes else None), []
    for point, group in zip(points, groups):
        rest = np.flatnonzero(groups != group)
        rest = rest[nearest(points[rest], point, max_points)]
        expected.append(dense(points[rest], values[rest], point, degree))
    np.testing.assert_allclose(np.column_stack([found.estimate, found.std_dev**2 - 0.05]), expected, atol=1e-6)


@pytest.fixture(scope="module")
def crowded():
    points, values, hole = holes(30, 30, 30.0)
    return points, values, hole, fitted(points, values, model=SMOOTH)


def test_the_automatic_search_is_near_that_of_all_samples_and_honours_them(crowded):
    points, values, hole, cube = crowded
    whole = fitted(points, values, model=SMOOTH, max_points=0)
    np.testing.assert_allclose(at(cube, PLACES), at(whole, PLACES), atol=0.04)
    np.testing.assert_allclose(at(cube, points), np.column_stack([values, 0 * values]), atol=1e-5)
    ours, exact = (each.cross_validate(hole).scores()["RMSE"] for each in (cube, whole))
    assert ours == pytest.approx(exact, rel=0.05)


def test_the_automatic_search_has_no_seams_and_ignores_what_else_is_asked(crowded):
    cube, line = crowded[-1], np.linspace([1, 3, 1], [99, 66, 29], 8001)
    found = at(cube, line)
    assert np.abs(np.diff(found[:, 0], 2)).max() < 1e-4
    np.testing.assert_allclose(at(pickle.loads(pickle.dumps(cube)), line[::1000]), found[::1000], atol=1e-9)
    np.testing.assert_allclose(cube.predict_many(line[::50, :2], line[::50, 2]).estimate, found[::50, 0], atol=1e-9)


def test_a_crowded_hole_does_not_hide_the_others():
    depth = np.linspace(0, 5, 700)
    points = np.vstack([np.column_stack([x + depth / 9, 0 * depth, depth]) for x in (0, 40)])
    values, place = np.repeat([0.0, 10.0], 700), np.array([[12.0, 0, 2.5]])
    model = "0.01 nugget + 1 spherical(200, third=100)"
    assert at(fitted(points, values, model=model, max_points=32), place)[0, 0] == pytest.approx(0, abs=1e-9)
    assert at(fitted(points, values, model=model), place)[0, 0] == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("max_points", [None, 3])
def test_faults_are_vertical(max_points):
    points, values, _ = holes()
    ring = Lines([[(50, -20), (50, 90), (130, 90), (130, -20), (50, -20)]])
    west, places = points[:, 0] < 50, PLACES * [0.49, 1, 1]
    cube = fitted(points, values + 100 * ~west, ring, model=SMOOTH, max_points=max_points)
    assert np.abs(at(cube, places)[:, 0]).max() < 2
    assert np.abs(at(cube, np.add(places, [51, 0, 0]))[:, 0] - 100).max() < 2
    # On one level, an open fault acts as it does in the plane.
    level, wall = points[::6] * [1, 1, 0], Lines([[(50, -5), (52, 50)]])
    flat = Kriging(model="0.05 nugget + 1 exponential(60)").fit(Samples(level[:, :2], values[::6]), wall)
    if max_points is None:
        found = at(fitted(level, values[::6], wall, model=SMOOTH), PLACES * [1, 1, 0])
        np.testing.assert_allclose(found[:, 0], flat.predict(Places(PLACES[:, :2])).estimate, atol=1e-5)


def test_a_log_comes_back_as_the_mean_and_is_clamped():
    points, logs, _ = holes()
    mean, variance = np.transpose([dense(points, logs, place) for place in PLACES])
    cube = fitted(points, np.exp(logs), model=MODEL, values=Values("log", clamp_maximum=2))
    expected = np.minimum(np.exp(mean + variance / 2), 2)
    np.testing.assert_allclose(cube.predict(PLACES[:, :2], PLACES[:, 2], False).estimate, expected, atol=1e-6)


@pytest.mark.parametrize("transform", ["sqrt", "boxcox", "normal_score"])
def test_other_transforms_honour_the_samples(transform):
    points, logs, _ = holes()
    cube = fitted(points, np.exp(logs), model=SMOOTH, values=Values(transform))
    np.testing.assert_allclose(at(cube, points)[:, 0], np.exp(logs), rtol=1e-3)


@pytest.mark.parametrize("fit_method", ["likelihood", "cressie"])
def test_the_fit_finds_both_ranges(fit_method):
    points = holes(40, 20, 40.0)[0]
    values = simulated(points, lambda d, t: np.exp(-3 * np.hypot(d / 40, t / 10)) + 0.1 * (d + t == 0))
    model = fitted(points, values, model="0.1 nugget + exponential(?)", fit_method=fit_method).model
    nugget, found = model.structures
    assert nugget.sill == 0.1
    np.testing.assert_allclose([found.sill, found.range, found.third], [1, 40, 10], rtol=0.35)


def test_the_automatic_fit_finds_what_a_station_keeps_and_what_a_day_shares():
    points = holes(16, 16)[0]
    points[:, 2] = np.tile(np.arange(16), 16)
    values = simulated(
        points,
        lambda d, t: 0.5 * np.exp(-3 * np.hypot(d / 50, t / 4)) + (d == 0) + (t == 0) + 0.02 * (d + t == 0),
    )
    cube = fitted(points, values)
    table = values.reshape(16, 16)  # so few stations and days vary far from the 1 that they were drawn with
    spatial, temporal = (np.var(table.mean(axis), ddof=1) for axis in (1, 0))
    assert sum(s.sill for s in cube.model.continuous if s.third > 100) == pytest.approx(spatial, rel=0.4)
    assert sum(s.sill for s in cube.model.continuous if s.range > 1000) == pytest.approx(temporal, rel=0.4)
    np.testing.assert_array_equal(at(cube.method.fit(cube.samples, cube.third), PLACES), at(cube, PLACES))


def test_variograms_pair_within_a_level_and_within_a_hole():
    points = np.array([(x, y, t) for x in range(0, 100, 10) for y in range(0, 70, 10) for t in range(6)], float)
    found = fitted(points, 3 * points[:, 2], model=SMOOTH).variograms()
    np.testing.assert_allclose(found.axis.lags.value, 4.5 * np.arange(1, 6) ** 2)
    np.testing.assert_array_equal(found.axis.lags.pairs, 70 * np.arange(5, 0, -1))
    assert (found.plane.lags.distance[0], found.plane.lags.pairs[0]) == (10, 6 * (9 * 7 + 10 * 6))
    np.testing.assert_allclose(found.plane.lags.value, 0, atol=1e-12)
    np.testing.assert_allclose(found.axis.model, 1.05 - np.exp(-found.axis.distance / 4))
    np.testing.assert_allclose(found.plane.model, 1.05 - np.exp(-found.plane.distance / 20))


def test_constant_values_one_hole_and_unknown_places():
    points, values, _ = holes()
    np.testing.assert_array_equal(at(fitted(points, 0 * values + 7), PLACES), [[7, 0]] * 7)
    one, log = holes(1, 30), Log()
    cube = fitted(*one[:2], monitor=log, drift="linear")
    assert "one hole" in " ".join(log.warnings)
    assert np.isfinite(at(cube, PLACES)).all()
    assert cube.cross_validate().scores()["R2"] > 0.5
    assert np.isnan(at(cube, np.array([[np.nan, 0, 1], [0, 0, np.nan]]))).all()


def test_refusals():
    points, values, hole = holes()
    for words, run in {
        "same third coordinate": lambda: fitted(points[::6] * [1, 1, 0], values[::6]),
        "coincide": lambda: fitted(points * [1, 1, 0], values, model=SMOOTH),
        "too few": lambda: fitted(points[:4], values[:4]),
        "BREAKLINES": lambda: fitted(points, values, Lines(breaklines=[[[10, 35, 30], [90, 35, 40]]])),
        "throw": lambda: Kriging3D(model=SMOOTH + " + 1 throw(9)"),
        "sills are all 0": lambda: fitted(points, values, model="0 nugget"),
        "FIT=likelihood": lambda: fitted(points, values, model="spherical(?, ratio=?)", fit_method="pairs"),
        "only one value": lambda: fitted(points, values, model=SMOOTH).cross_validate(0 * hole),
    }.items():
        with pytest.raises(InputError, match=words):
            run()


def test_a_fit_can_be_cancelled():
    class Impatient(Monitor):
        def is_cancelled(self):
            return True

    with pytest.raises(CancelledError):
        fitted(*holes()[:2], monitor=Impatient())


def test_neighbours_thin_out_to_reach_other_holes():
    scaled = np.array([(x, 0, depth) for x in (0, 3, 7) for depth in np.linspace(0, 2, 500)])
    members = Neighbours(scaled).around(scaled[250], scaled[250], 40, 11)
    assert set(range(245, 256)) <= set(members)
    assert set(scaled[members, 0]) == {0, 3, 7}


def test_an_open_fault_with_the_automatic_fit_and_search(crowded):
    points, values, hole, _ = crowded
    cube = fitted(
        points, values + 5 * (points[:, 0] > 50), Lines([[(50, -30), (50, 75)]]), model="nugget + exponential"
    )
    west, east = at(cube, np.array([[49.9, 20, 9], [50.1, 20, 9]]))[:, 0]
    assert east - west == pytest.approx(5, abs=1.5)
    assert cube.cross_validate(hole).scores()["UNESTIMATED"] == 0
    assert not len(cube.predict_many(np.empty((0, 2)), 1).estimate)


def test_far_from_the_holes_the_boxes_agree_on_one_mean(random):
    xy, depth = np.repeat(random.uniform(0, [300, 200], (60, 2)), 20, 0), np.tile(np.arange(20.0), 60)
    values = 5 + np.sin(xy[:, 0] / 40) + random.normal(0, 0.1, len(xy))
    cube = Kriging3D(model="0.1 nugget + 1 spherical(20, third=5)").fit(Samples(xy, values), depth, monitor=Log())
    beyond = cube.predict(np.column_stack([np.linspace(0, 300, 50), np.full(50, 230)]), 10).estimate
    assert np.ptp(beyond) < 1e-9 and beyond[0] == pytest.approx(values.mean(), abs=0.15)


def test_far_from_the_holes_the_boxes_blend_gently(random):
    xy, depth = np.repeat(random.uniform(0, [300, 200], (60, 2)), 20, 0), np.tile(np.arange(20.0), 60)
    values = xy[:, 0] / 100 + random.normal(0, 0.1, len(xy))
    model = "0.1 nugget + 1 spherical(20, third=5) + 1 exponential(1000000000, third=100)"
    cube = Kriging3D(model=model).fit(Samples(xy, values), depth, monitor=Log())
    beyond = cube.predict(np.column_stack([np.arange(300), np.full(300, 400)]), 10).estimate
    assert np.abs(np.diff(beyond)).max() < 0.02 * np.ptp(beyond)
