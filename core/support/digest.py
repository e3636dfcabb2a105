"""A log for work that is repeated many times, which says each kind of thing once."""

from __future__ import annotations

import re
from dataclasses import dataclass

from .monitor import Monitor, Stage
from .translation import tr

_NAMED = 5


@dataclass
class _Entry:
    text: str
    names: list[str]


class Digest:
    """Messages that differ only in their numbers are of one kind."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._entries: dict[tuple[bool, str], _Entry] = {}

    def about(self, name: str, start: float = 0, end: float = 0) -> Monitor:
        """For one repetition, whose progress fills `start` to `end` of the whole."""
        return _Part(self, name, self._monitor, start, end)

    def add(self, name: str, text: str, is_warning: bool) -> None:
        entry = self._entries.setdefault((is_warning, re.sub(r"-?\d[\d.,e+-]*", "", text)), _Entry(text, []))
        if entry.names[-1:] != [name]:
            entry.names.append(name)

    def tell(self) -> None:
        for (is_warning, _), entry in self._entries.items():
            first, *others = entry.names
            text = f"{first}: {entry.text}"
            if others:
                listed = "; ".join(others[:_NAMED]) + "; …" * (len(others) > _NAMED)
                text += " " + tr("Likewise in {count:,} more ({names}).").format(count=len(others), names=listed)
            (self._monitor.warn if is_warning else self._monitor.info)(text)
        self._entries.clear()


class _Part(Stage):
    def __init__(self, digest: Digest, name: str, whole: Monitor, start: float, end: float) -> None:
        super().__init__(whole, start, end)
        self._digest, self._name = digest, name

    def info(self, text: str) -> None:
        self._digest.add(self._name, text, False)

    def warn(self, text: str) -> None:
        self._digest.add(self._name, text, True)
