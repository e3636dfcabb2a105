"""Reads a recipe: a method and its settings on one line, such as `idw POWER=3 MAX_POINTS=12`."""

from __future__ import annotations

from ..formats.tokens import Scanner
from ..support.arguments import require_type
from ..support.errors import InputError
from ..support.translation import tr
from ..surfaces.surface import Method
from . import RECIPE_METHODS

_WORD = r"[A-Za-z_][A-Za-z_0-9]*"
_VALUE = r"\"[^\"]*\"|'[^']*'|[^\s\"'=]+(?=\s|$)"


def parse_recipe(text: str) -> Method:
    """Reads a method from its recipe: its id, then NAME=value for any of its settings. `Method.recipe` goes back.

    Args:
        text: one line. A value with spaces or “=” goes in quotes.

    Raises:
        InputError: with the position of the mistake, and what was expected there.

    Example:
        >>> parse_recipe("idw POWER=3 MAX_POINTS=12") == InverseDistance(power=3, search=Search(max_points=12))
        True
    """
    require_type("text", text, str)
    scanner = Scanner(text, tr("recipe"))
    start = scanner.position
    method = RECIPE_METHODS.get((scanner.take(_WORD) or "").lower())
    if method is None:
        raise scanner.error(tr("one of {options}").format(options=", ".join(RECIPE_METHODS)), start)
    settings = {setting.name: setting for setting in method.declared()}
    given = {}
    while not scanner.at_end:
        start = scanner.position
        name = (scanner.take(_WORD) or "").upper()
        if name not in settings:
            raise scanner.error(tr("one of {options}").format(options=", ".join(settings)), start)
        scanner.expect("=", "“=”")
        start = scanner.position
        value = scanner.expect(_VALUE, tr("a value, in quotes if it has spaces"))
        try:
            given[name] = settings.pop(name).parse(value[1:-1] if value[0] in "\"'" else value)
        except InputError as error:
            message = tr("Cannot read the recipe at position {position}: {problem}")
            raise InputError(message.format(position=start + 1, problem=error)) from None
    return method.from_names(given)
