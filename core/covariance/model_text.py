"""Reads a model's text, such as `0.05 nugget + 0.59 spherical(897, ratio=2, angle=30)`."""

from __future__ import annotations

import math

from ..formats.tokens import Scanner
from ..support.arguments import require_type
from ..support.errors import InputError
from ..support.translation import tr
from .model import FREE, Model, Structure
from .shapes import NUGGET_EFFECTS, SHAPES, THROW

_VALUE = r"\?|[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_WORD = r"[A-Za-z_]+"
_LARGEST = 1e100
_LIMITS = {"range": (1e-100, _LARGEST), "ratio": (1e-12, 1e12), "angle": (-1e6, 1e6), "azimuth": (-1e6, 1e6)}


def parse_model(text: str, with_third: bool = False) -> Model:
    """Reads a variogram model. `str` of the result goes back.

    Args:
        text: structures joined by “+”, each as `sill shape(range, ratio=…, angle=…)`. Ranges are practical ones. A
            sill or range that is left out, and any value written “?”, is free to be fitted.
        with_third: allows `third=`, a structure's range along a third axis, which only `Kriging3D` can use.

    Example:
        >>> parse_model("0.05 nugget + 0.6 spherical(900, ratio=2, angle=30)").total_sill
        0.65
    """
    require_type("text", text, str)
    scanner = Scanner(text, tr("model"))
    structures = [_structure(scanner)]
    while not scanner.at_end:
        scanner.expect(r"\+", tr("“+” before the next structure"))
        structures.append(_structure(scanner))
    if not with_third and any(structure.third is not None for structure in structures):
        raise InputError(
            tr("MODEL has third=, a range in depth or time, which only kriging3d can use. Take it out, or run that.")
        )
    return Model(tuple(structures))


def _number(token: str | None) -> float:
    return FREE if token in (None, "?") else float(str(token))


def _structure(scanner: Scanner) -> Structure:
    start = scanner.position
    if scanner.take(r"\["):
        raise scanner.error(tr("one number for the sill (only cokriging takes a matrix, in closed brackets)"), start)
    sill = _number(scanner.take(_VALUE))
    if sill < 0 or sill > _LARGEST:
        raise scanner.error(tr("a sill of 0 or more"), start)
    start = scanner.position
    name = (scanner.take(_WORD) or "").lower()
    if name in NUGGET_EFFECTS:
        return Structure(name, sill)
    if name == THROW:
        given = _arguments(scanner, {"range": _LIMITS["range"]}) if scanner.take(r"\(") else {}
        return Structure(name, sill, given.get("range", FREE))
    if name not in SHAPES:
        raise scanner.error(tr("one of {options}").format(options=", ".join([*NUGGET_EFFECTS, *SHAPES, THROW])), start)
    shape = SHAPES[name]
    limits = {**_LIMITS, shape.parameter: shape.limits} if shape.parameter else _LIMITS
    given = _arguments(scanner, {**limits, "third": _LIMITS["range"]}) if scanner.take(r"\(") else {}
    parameter = given.get(shape.parameter, FREE if shape.default is None else shape.default)
    angle = 90 - given["azimuth"] if "azimuth" in given else given.get("angle", 0.0)
    structure = Structure(name, sill, given.get("range", FREE), given.get("ratio", 1.0), angle, parameter)
    return structure.but(third=given.get("third")).normalised()


def _arguments(scanner: Scanner, limits: dict[str, tuple[float, float]]) -> dict[str, float]:
    given: dict[str, float] = {}
    while not scanner.take(r"\)"):
        if given:
            scanner.expect(",", tr("“,” or “)”"))
        start = scanner.position
        word = scanner.take(_WORD)
        name = word.lower() if word else "" if given else "range"
        taken = {*given, *(("angle", "azimuth") if given.keys() & {"angle", "azimuth"} else ())}
        if name not in limits or name in taken:
            options = ", ".join(f"{key}=" for key in limits if key not in taken) or "“)”"
            raise scanner.error(tr("one of {options}").format(options=options), start)
        if word:
            scanner.expect("=", "“=”")
        start = scanner.position
        value = given[name] = _number(scanner.expect(_VALUE, tr("a number or “?”")))
        low, high = limits[name]
        if not (math.isnan(value) or low < value < high):
            is_size = name in ("range", "ratio", "third")
            rule = tr("a positive {name}") if is_size else tr("{name} between {low:g} and {high:g}")
            raise scanner.error(rule.format(name=name, low=low, high=high), start)
    return given
