"""Every pair of a method's options is run together at least once, or is refused with a reason.

An option has named levels, and a level is a piece of a recipe. A run takes one level of each option. To add a level or
an option, put it in `OPTIONS`: the runs follow.
"""

import itertools
from random import Random

import numpy as np
import plain
import pytest
from plain import Log, scattered
from scipy.special import ndtr

from variogrid import core
from variogrid.core import Grid, InputError, Lines, Places, Samples, Scheme, Values, cross_validate, parse_model

THRESHOLD, LOWEST, HIGHEST = 3.5, 2.8, 7


def levels(name, *values):
    return {str(value): f"{name}={value}" for value in values}


def switch(piece=""):
    return {"no": "", "yes": piece}


LINES = {"faults": {"no": "", "open": "", "ring": ""}, "breaklines": switch()}
CLAMPS = {"clamps": switch(f"CLAMP_MINIMUM={LOWEST} CLAMP_MAXIMUM={HIGHEST}")}
MORE_TRANSFORMS = {"sqrt": "TRANSFORM=sqrt SHIFT=1", **levels("TRANSFORM", "normal_score", "auto")}
VALUES = {
    "transform": {**levels("TRANSFORM", "none", "log"), "boxcox": "TRANSFORM=boxcox SHIFT=0.5", **MORE_TRANSFORMS},
    **CLAMPS,
}
ANISOTROPY = {"anisotropy": switch("RATIO=1.6 ANGLE=20")}
ELLIPSES = {"empty": "", "radius": "RADIUS=32 RADIUS_2=24 SEARCH_ANGLE=15"}
SEARCHES = {
    **ELLIPSES,
    "many": "",  # an empty search of over 500 samples: patches, for the methods that solve systems
    "max_points": "MAX_POINTS=18",
    "sectors": "RADIUS=40 SECTORS=4 MAX_PER_SECTOR=5",
    "grow": "RADIUS=6 MIN_POINTS=16 GROW=true",
}
MODELS = {
    "automatic": "",
    "template": 'MODEL="nugget + spherical"',
    "given": 'MODEL="0.0002 nugget + 0.3 spherical(70)"',
    "anisotropic": 'MODEL="nugget + exponential(?, ratio=?, angle=?)"',
    "nested": 'MODEL="0.0002 error + 0.02 spherical(25) + cubic(120)"',
    "zonal": 'MODEL="0.05 spherical(60) + spherical(80000, ratio=1000, angle=11)"',
    "unbounded": 'MODEL="power(50, exponent=1.4)"',
}
FITS = levels("FIT", "likelihood", "cressie", "regression", "none")
OPTIONS = {
    "kriging": {
        "model": MODELS,
        "fit": FITS,
        "search": SEARCHES,
        "mean": switch("MEAN=0"),
        "drift": levels("DRIFT", "none", "linear", "quadratic"),
        "covariates": switch(),
        "errors": switch(),
        "block": switch("BLOCK=true BLOCK_POINTS=2"),
        # One option, since a back-transform does nothing without a transform.
        "transform": {
            "none": "",
            "log_mean": "TRANSFORM=log",
            "log_median": "TRANSFORM=log SHIFT=2 BACK_TRANSFORM=median",
            "boxcox_mean": "TRANSFORM=boxcox BOXCOX_LAMBDA=-0.2",
            "boxcox_median": "TRANSFORM=boxcox BOXCOX_LAMBDA=0.5 BACK_TRANSFORM=median",
            **MORE_TRANSFORMS,
        },
        "threshold": switch(f"THRESHOLD={THRESHOLD}"),
        **CLAMPS,
        **LINES,
    },
    "indicatorkriging": {
        "threshold": {"yes": f"THRESHOLD={THRESHOLD}"},
        "model": {name: MODELS[name] for name in ("template", "given")},
        "fit": levels("FIT", "likelihood", "cressie"),
        "search": SEARCHES,
        "errors": switch(),
        **LINES,
    },
    "rbf": {
        "function": {
            **levels("FUNCTION", "multiquadric", "inverse_multiquadric", "multilog", "thin_plate", "cubic"),
            "variogram": 'FUNCTION=variogram MODEL="spherical(70)"',
        },
        "search": SEARCHES,
        "shape": {"chosen": "", "given": "SHAPE_SQUARED=30"},
        "trend": levels("TREND", "auto", "none", "linear", "quadratic"),
        "smoothing": switch("SMOOTHING=0.001"),
        **ANISOTROPY,
        **VALUES,
        **LINES,
    },
    "idw": {
        "search": SEARCHES,
        "power": levels("POWER", 2, 5),
        "smoothing": switch("SMOOTHING=1.5"),
        **ANISOTROPY,
        **VALUES,
        **LINES,
    },
    "shepard": {
        "search": ELLIPSES,
        "points": {"default": "", "given": "WEIGHT_POINTS=10 QUADRATIC_POINTS=18"},
        "smoothing": switch("SMOOTHING=1.5"),
        **ANISOTROPY,
        **VALUES,
        **LINES,
    },
    "nearest": {"search": ELLIPSES, **ANISOTROPY, **VALUES, **LINES},
    "movingaverage": {"search": SEARCHES, **VALUES, **LINES},
    "polynomial": {
        "surface": {
            **levels("SURFACE", "linear", "bilinear", "quadratic", "cubic"),
            "custom": "SURFACE=custom X_ORDER=3 Y_ORDER=1",
        },
        **VALUES,
        **LINES,
    },
    "localpolynomial": {
        "search": SEARCHES,
        "degree": levels("DEGREE", 1, 2, 3),
        "power": levels("POWER", 1, 3),
        **VALUES,
        **LINES,
    },
    "tin": {**ANISOTROPY, **VALUES, **LINES},
    "naturalneighbour": {**ANISOTROPY, **VALUES, **LINES},
    "minimumcurvature": {
        "tension": levels("TENSION", 0, 0.3, 1),
        "boundary": levels("BOUNDARY_TENSION", 0, 0.6),
        "relaxation": levels("RELAXATION", 1, 0.7),
        "stop": {"default": "", "given": "MAX_RESIDUAL=1e-6 MAX_ITERATIONS=900"},
        **ANISOTROPY,
        **VALUES,
        **LINES,
    },
    "datametrics": {"metric": levels("METRIC", "mean", "median", "midrange"), "search": SEARCHES, **LINES},
}
# The pairs that kriging refuses, and words of its reason.
REFUSED = {
    frozenset({one, other}): words
    for one, others, words in [
        (("mean", "yes"), [("drift", "linear"), ("drift", "quadratic")], "has no DRIFT"),
        (("mean", "yes"), [("covariates", "yes")], "takes no COVARIATES"),
        (("mean", "yes"), [("model", "unbounded")], "needs a model with a sill"),
        # This ground's lags never level off, so regression gives a linear model. test_fitting_rules has one that does.
        (("mean", "yes"), [("fit", "regression")], "needs a model with a sill"),
        (("fit", "none"), [("model", name) for name in MODELS if name != "given"], "with all its numbers"),
        (("fit", "regression"), [("model", n) for n in ("anisotropic", "nested", "zonal", "unbounded")], "fits “nug"),
    ]
    for other in others
}


def pairs_in(run):
    return {frozenset(pair) for pair in itertools.combinations(run.items(), 2)}


def all_pairs(options):
    return [
        frozenset({(first, one), (second, other)})
        for first, second in itertools.combinations(options, 2)
        for one in options[first]
        for other in options[second]
    ]


def covering_runs(options):
    """Greedy: a run starts from a pair that none has yet, and each further option takes the level that adds most."""
    random, runs = Random(0), []
    missing = dict.fromkeys(pair for pair in all_pairs(options) if pair not in REFUSED)
    while missing:
        run = dict(next(iter(missing)))
        for option in [option for option in options if option not in run]:
            added = {level: [frozenset({(option, level), taken}) for taken in run.items()] for level in options[option]}
            # Ties fall at random, but faults are slow, and so come only where they add a pair.
            luck = {level: 0.9 if (option, level) == ("faults", "no") else 0.8 * random.random() for level in added}
            run[option] = max(
                (level for level, pairs in added.items() if not REFUSED.keys() & pairs),
                key=lambda level: sum(pair in missing for pair in added[level]) + luck[level],
            )
        runs.append({option: run[option] for option in options})
        for pair in pairs_in(run):
            missing.pop(pair, None)
    return runs


RUNS = {name: covering_runs(options) for name, options in OPTIONS.items()}

# The ground is level along the breakline, so that the line can be transformed by hand. The open fault's throw closes
# at its tip, just short of that line, and the ring's inside is raised.
BREAKLINE = np.array([[8.0, 16.6], [45, 24], [92, 33.4]])
FAULTS = {
    "no": [],
    "open": [np.array([[62.0, 30], [62, 95]])],
    "ring": [np.array([[9.0, 33], [48, 33], [48, 66], [9, 66], [9, 33]])],
}
ACROSS_FAULT = {"open": np.array([[61.0, 58], [63, 58]]), "ring": np.array([[49.0, 48], [47, 48]])}
DOMAIN, CELLS = Grid(-2, 72, 2, 2, 52, 37), Grid(14.3, 63.2, 9, 9, 8, 6)


def above_breakline(xy):
    return (xy[:, 1] - 15 - xy[:, 0] / 5) / 50


def covariate(xy):
    return (above_breakline(xy) * np.sin(xy[:, 0] / 15))[:, None]


def ground(xy, faults):
    x, y = xy.T
    throw = {"no": 0, "open": (x > 62) * np.maximum(y - 30, 0) / 80, "ring": 0.4 * (abs(x - 28.5) < 19.5)}[faults]
    throw = throw * (abs(y - 49.5) < 16.5) if faults == "ring" else throw
    return 3 * np.exp(above_breakline(xy) * (0.8 + 0.25 * np.sin(x / 19)) + throw)


def transformed(values, how):
    if how.transform in ("none", "auto"):  # auto is none, with a MEAN
        return values
    if how.transform == "normal_score":  # only their mean is asked for
        return 0 * values
    values = values + how.shift
    if how.transform == "sqrt":
        return np.sqrt(values)
    return (values**how.boxcox_lambda - 1) / how.boxcox_lambda if how.boxcox_lambda else np.log(values)


class Case:
    """The method, samples and lines of one run."""

    def __init__(self, name, run):
        self.name, self.run = name, run
        self.method = core.parse_recipe(" ".join([name, *(OPTIONS[name][key][level] for key, level in run.items())]))
        xy = scattered(520 if run.get("search") == "many" else 140).xy
        noise = np.random.default_rng(1).normal(size=len(xy))
        errors = 0.05 * (np.arange(len(xy)) % 2) * self.has("errors")
        self.samples = Samples(
            xy,
            ground(xy, run["faults"]) + errors * noise,
            errors if self.has("errors") else None,
            covariate(xy) if self.has("covariates") else None,
        )
        if self.has("mean"):  # a fair one, on the run's own scale
            self.method = self.method.but(mean=float(transformed(self.samples.values, self.method.values).mean()))
        self.lines = self.lines_at(3.0)
        self.solves_systems = name in ("kriging", "indicatorkriging", "rbf")
        self.has_lines = self.has("faults") or self.has("breaklines")

    def has(self, option):
        return self.run.get(option, "no") not in ("no", "none")

    def lines_at(self, value):
        rows = np.column_stack([BREAKLINE, np.full(3, value), *[covariate(BREAKLINE)] * self.has("covariates")])
        return Lines(FAULTS[self.run["faults"]], [rows] * self.has("breaklines"))

    def places(self, xy, cell=None):
        return Places(xy, covariate(xy) if self.has("covariates") else None, cell)

    def fit(self, method, samples=None, lines=None):
        return method.fit(self.samples if samples is None else samples, lines or self.lines, DOMAIN, Log())

    def mapped(self, surface):
        return surface.predict(self.places(CELLS.places().xy, CELLS.cell))

    def expected(self, values):
        """What a perfect method would return for these true values."""
        if self.name == "indicatorkriging":
            return (values > THRESHOLD) * 1.0
        return np.clip(values, LOWEST, HIGHEST) if self.has("clamps") else values


def close(found, expected, within=1e-6):
    np.testing.assert_allclose(found, expected, rtol=0, atol=within)


def is_in_range(case, surface, found):
    assert np.isfinite(found.estimate).all()
    if case.has("clamps"):
        assert LOWEST <= found.estimate.min() <= found.estimate.max() <= HIGHEST
    if case.name == "indicatorkriging":
        assert 0 <= found.estimate.min() <= found.estimate.max() <= 1
    if case.name == "kriging":
        assert np.isfinite(found.variance).all() and found.variance.min() >= 0 and found.variance.max() > 0
        assert (found.probability is not None) == case.has("threshold")
        if case.has("threshold"):
            assert 0 <= found.probability.min() < 0.1 and 0.9 < found.probability.max() <= 1


def follows_the_ground(case, surface, found):
    """As a share of what the best flat map would miss by."""
    truth = case.expected(ground(CELLS.places().xy, case.run["faults"]))
    rough = ("polynomial", "movingaverage", "datametrics", "indicatorkriging")
    is_blunt = case.name in ("idw", "nearest") or case.has("block") or case.run.get("trend") == "none"
    is_blunt = is_blunt or case.run.get("transform") == "normal_score"  # which roughens a smooth ground
    share = 0.45 if case.name in rough else 0.3 if is_blunt else 0.15
    assert np.abs(found.estimate - truth).mean() < share * np.abs(truth - np.median(truth)).mean()


def keeps_the_throw(case, surface, found):
    if not case.has("faults") or case.name == "indicatorkriging":
        return
    if (case.name, case.run["faults"]) == ("polynomial", "open") or case.run.get("trend") == "none":
        return  # the one ignores open faults, and the other may sag towards 0 beyond the last sample
    xy = ACROSS_FAULT[case.run["faults"]]
    throw = np.diff(case.expected(ground(xy, case.run["faults"])))
    assert np.diff(surface.predict(case.places(xy)).estimate) > 0.25 * throw  # means blunt it


def honours_the_data(case, surface, found):
    smooths = case.name in ("movingaverage", "polynomial", "localpolynomial", "datametrics") or case.has("smoothing")
    if smooths or case.run.get("model") == "nested":  # which has an error term
        return
    exact = case.samples.take(np.arange(0, 140, 4))  # those with an odd index may have errors
    there, on_nodes = surface.predict(case.places(exact.xy)), case.name == "minimumcurvature"
    miss = np.abs(there.estimate - case.expected(exact.values))
    assert (np.median(miss) if on_nodes else miss.max()) < 1e-4  # the samples about one node share its equation
    if case.name == "kriging":
        close(there.std_dev, 0, 1e-3)
    if case.has("breaklines"):
        on_line = BREAKLINE[0] + np.array([[0.13], [0.52], [0.81]]) * (BREAKLINE[-1] - BREAKLINE[0])
        densified = case.name in ("shepard", "minimumcurvature") or (
            case.solves_systems and case.run["search"] in ("empty", "many")
        )
        close(
            surface.predict(case.places(on_line)).estimate, case.expected(np.full(3, 3.0)), 0.03 if densified else 1e-4
        )


def is_repeated_by_its_recipe(case, surface, found):
    again = case.mapped(case.fit(core.parse_recipe(surface.recipe)))
    for output in case.method.outputs:
        close(again[output], found[output], 1e-9)


def is_validated_without_the_sample(case, surface, found):
    if case.name == "minimumcurvature":  # cross_validate solves on a grid of its own
        return
    scheme = Scheme(test_count=1, refit=case.run.get("transform") == "normal_score")  # its table is in no recipe
    tried = cross_validate(surface.method, case.samples, case.lines, scheme, monitor=Log())
    is_other = np.abs(case.samples.xy - tried.points.xy).max(1) > 1e-9
    without = case.fit(surface.method, case.samples.take(is_other)).predict(case.places(tried.points.xy))
    # Validation keeps what follows from the samples' layout: the patches, the lift, and the points along a breakline.
    densified = case.has("breaklines") and case.name in ("shepard", "polynomial")
    kept = densified or (case.solves_systems and (case.has_lines or case.run["search"] == "many"))
    close(tried.estimate, without.estimate, 0.02 if kept else 1e-6)


def equals_transforming_by_hand(case, surface, found):
    if getattr(surface.method, "values", Values()).transform in ("none", "normal_score"):  # test_transforms has that
        return
    shift, is_root = surface.method.values.shift, surface.method.values.transform == "sqrt"
    method, samples, power = surface.method, case.samples, surface.method.values.boxcox_lambda or 0

    def forward(values):
        return transformed(values, method.values)

    def back(values):
        return (values**2 if is_root else (1 + power * values) ** (1 / power) if power else np.exp(values)) - shift

    slope = 0.5 / np.sqrt(samples.values + shift) if is_root else (samples.values + shift) ** (power - 1)
    errors = None if samples.errors is None else samples.errors * slope
    by_hand = case.fit(
        method.but(values=Values()),
        samples.but(values=forward(samples.values), errors=errors),
        case.lines_at(forward(3)),
    )
    # At points, since a block is not the back-transform of its mean.
    places = case.places(CELLS.places().xy)
    normal, found = by_hand.predict(places), surface.predict(places)
    estimate = back(normal.estimate)
    if case.name == "kriging":
        scores = np.linspace(-4, 4, 161) if power else np.linspace(-7, 7, 161)
        draws, weights = back(normal.estimate[:, None] + normal.std_dev[:, None] * scores), np.exp(-(scores**2) / 2)
        mean = np.average(draws, 1, weights)
        estimate = mean if method.back_transform == "mean" else estimate
        assert found.variance == pytest.approx(np.average((draws - mean[:, None]) ** 2, 1, weights), 2e-3, 1e-9)
        if case.has("threshold"):
            close(found.probability, ndtr((normal.estimate - forward(THRESHOLD)) / normal.std_dev), 1e-4)
    close(found.estimate, case.expected(estimate), 1e-3)


def equals_the_textbook_system(case, surface, found):
    """Without the run's lines, transform and clamps, which the textbook lacks, and so for nearly every run."""
    if case.name != "kriging" or (case.run["model"], case.run["search"]) == ("zonal", "max_points"):
        return
    method, samples = surface.method.but(values=Values(), search=case.method.search), case.samples
    if case.run["search"] == "many":
        samples = samples.take(np.arange(140))
    model, xy, level = parse_model(method.model), samples.xy, method.mean or 0
    found = case.mapped(case.fit(method, samples, Lines()))
    noise = model.sill_of("error") + (0 if samples.errors is None else samples.errors**2) + np.zeros(len(xy))
    shift = model.total_sill if case.has("mean") else model.nugget_effect  # a known mean needs −γ to be the covariance
    degree = ["none", "linear", "quadratic"].index(method.drift)
    inside = 9 / 4 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) if method.block else np.zeros((1, 2))
    longest = model.longest
    frame = (1, 0) if method.search.radius else (longest.ratio, longest.angle)
    for cell in (10, 29):
        place = CELLS.places().xy[cell]
        near = plain.search(np.column_stack(plain.stretched(xy - place, *frame)), 0, method.search)

        def drift(points, place=place):
            x, y = (points - place).T / 30
            columns = [x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)]
            if case.has("covariates"):  # a cell has one value
                columns.append(covariate(points if len(points) > len(inside) else 0 * points + place)[:, 0])
            return np.column_stack(columns)[:, : 0 if case.has("mean") else None]

        estimate, variance = plain.krige(
            xy[near],
            samples.values[near] - level,
            place + inside,
            lambda offsets: model.gamma(offsets[..., 0], offsets[..., 1]) - shift,
            drift,
            noise[near],
            model.sill_of("nugget"),
        )
        assert found.estimate[cell] == pytest.approx(level + estimate, abs=1e-4)
        assert found.variance[cell] == pytest.approx(variance, rel=1e-3, abs=1e-8)


PROPERTIES = [
    is_in_range,
    follows_the_ground,
    keeps_the_throw,
    honours_the_data,
    is_repeated_by_its_recipe,
    is_validated_without_the_sample,
    equals_transforming_by_hand,
    equals_the_textbook_system,
]


def label(name, run):
    words = (option if level == "yes" else f"{option}={level}" for option, level in run.items() if level != "no")
    return "-".join([name, *words])


@pytest.mark.parametrize(
    ("name", "run"), [pytest.param(name, run, id=label(name, run)) for name, runs in RUNS.items() for run in runs]
)
def test_options_work_together(name, run):
    case = Case(name, run)
    surface = case.fit(case.method)
    found = case.mapped(surface)
    for check in PROPERTIES:
        check(case, surface, found)


@pytest.mark.parametrize("pair", REFUSED, ids=lambda pair: "-".join(f"{key}={level}" for key, level in sorted(pair)))
def test_a_pair_that_cannot_work_is_refused_with_its_reason(pair):
    run = {option: next(iter(choices)) for option, choices in OPTIONS["kriging"].items()} | dict(pair)
    with pytest.raises(InputError, match=REFUSED[pair]):
        case = Case("kriging", run)
        case.fit(case.method)


@pytest.mark.parametrize("recipe", ["nearest", "idw MAX_POINTS=1", 'kriging MODEL="1 linear(9)" MAX_POINTS=1'])
def test_a_breakline_that_crosses_a_fault_serves_each_side_from_that_side(recipe):
    """Each place's nearest point of the whole line lies beyond the fault. On its own side it is the crossing."""
    lines = Lines([np.array([[50.0, -500], [50, 500]])], [np.array([[30.0, 15, 0], [70, 55, 8]])])
    samples = Samples.from_arrays([0, 0, 100, 100], [0, 70, 0, 70], [20, 21, 22, 23])
    close(plain.at(core.parse_recipe(recipe), samples, [[49, 42], [51, 28]], lines).estimate, 4, 1e-3)


@pytest.mark.parametrize("angle", [0, 90, 30])
def test_minimum_curvature_under_anisotropy_is_that_of_stretched_samples(angle, random):
    apart = Grid(0, 70, 16, 14, 6, 5).places().xy + random.uniform(-4, 4, (30, 2))
    samples, xy, method = Samples(apart, random.normal(size=30)), CELLS.places().xy, core.MinimumCurvature()

    def stretch(points):
        return np.column_stack(plain.stretched(points, 3, angle))

    found = plain.at(method.but(anisotropy=core.Anisotropy(3, angle)), samples, xy, grid=DOMAIN).estimate
    grid = Grid.around(stretch(DOMAIN.places().xy), cell_size=3)
    by_hand = plain.at(method, samples.but(xy=stretch(samples.xy)), stretch(xy), grid=grid).estimate
    isotropic = plain.at(method, samples, xy, grid=DOMAIN).estimate
    assert np.std(found - by_hand) < 0.25 * np.std(isotropic - by_hand)


@pytest.mark.parametrize("recipe", ['kriging MODEL="1 exponential(60)"', "rbf SHAPE_SQUARED=1"])
def test_an_empty_search_takes_all_of_500_samples(recipe):
    samples, method, xy = scattered(500, noise=0.3), core.parse_recipe(recipe), CELLS.places().xy
    every = method.but(search=core.Search(max_points=500))
    close(plain.at(method, samples, xy).estimate, plain.at(every, samples, xy).estimate)


@pytest.mark.parametrize("name", OPTIONS)
def test_every_pair_is_either_run_or_refused(name):
    run = set().union(*map(pairs_in, RUNS[name]))
    refused = set(REFUSED) if name == "kriging" else set()
    assert run == set(all_pairs(OPTIONS[name])) - refused


def test_every_method_has_its_options_here():
    public = [getattr(core, name) for name in core.__all__]
    methods = [kind for kind in public if isinstance(kind, type) and core.Method in kind.__mro__[1:]]
    assert {method.id for method in methods} == {*OPTIONS, "classes", "cokriging"}  # these two have their own files
