"""Outputs are written beside their destination and take its name only when all of them are whole."""

from __future__ import annotations

import os
import secrets
import shutil
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from qgis.PyQt.QtCore import QLockFile

from ..core.support.errors import InputError, VariogridError
from ..core.support.translation import tr
from .side_files import files_of, refuse_changing_crs

_PREFIX, _LOCK, _OLDER = ".variogrid-", ".lock", ".older"
_ABANDONED_AFTER = 24 * 3600  # seconds, for a folder with no lock to ask
_CLOSING_TAKES = 3  # seconds at most, for a map that was being drawn from a file to close it


def write_failure(path: object, reason: object) -> VariogridError:
    message = tr("Cannot write {path}: {reason}. Check the folder's permissions and the free space on its disk.")
    return VariogridError(message.format(path=path, reason=str(reason).rstrip(".")))


def _move_failure(path: Path, error: OSError) -> VariogridError:
    if not (isinstance(error, PermissionError) and os.path.isfile(path)):
        return write_failure(path, error.strerror)
    message = tr(
        "Cannot replace {path}: it is open in QGIS or another program, or it is protected. "
        "Remove its layer from the project or close it there, or choose another name."
    )
    return VariogridError(message.format(path=path))


def _move(source: Path, target: Path, shown: Path, was_held: bool) -> None:
    deadline = time.monotonic() + _CLOSING_TAKES * was_held
    while True:
        try:
            return os.replace(source, target)
        except OSError as error:
            if not isinstance(error, PermissionError) or time.monotonic() >= deadline:
                raise _move_failure(shown, error) from error
        time.sleep(0.05)


def _probe(final: Path, folder: _Folder, was_held: bool = False) -> None:
    """Windows renames no file that a program has open."""
    for file in files_of(final):
        _move(file, folder.older / file.name, file, was_held)
        _move(folder.older / file.name, file, file, was_held)


class _Folder:
    """A hidden folder, locked for as long as its run lives."""

    def __init__(self, path: Path) -> None:
        self.path, self.older = path, path / _OLDER
        self.lock = QLockFile(str(path / _LOCK))
        self.lock.setStaleLockTime(0)  # a run may take days: only the end of its process frees the lock

    @classmethod
    def made_in(cls, parent: Path) -> _Folder:
        parent.mkdir(parents=True, exist_ok=True)
        for other in parent.glob(_PREFIX + "*"):
            with suppress(OSError):  # someone else's, or just removed
                cls(other).remove_if_abandoned()
        # Not mkdtemp: on Windows it hangs in an unwritable folder, and its files stay private to their owner.
        folder = cls(parent / (_PREFIX + secrets.token_hex(4)))
        folder.path.mkdir()
        folder.lock.tryLock(0)
        return folder

    def remove_if_abandoned(self) -> None:
        if self.path.is_symlink() or not self.path.is_dir():
            return
        if not (self.path / _LOCK).exists():
            touched = max(each.stat().st_mtime for each in (self.path, *self.path.iterdir()))
            if time.time() - touched < _ABANDONED_AFTER:
                return
        if self.lock.tryLock(0):
            self.remove()

    def remove(self) -> None:
        """Older files that nothing has replaced go back first. If they cannot, the folder stays."""
        try:
            for file in list(self.older.glob("*")):
                if not (self.path.parent / file.name).exists():
                    os.replace(file, self.path.parent / file.name)
        except OSError:
            return
        finally:
            self.lock.unlock()
        shutil.rmtree(self.path, ignore_errors=True)


class Staging:
    def __init__(self, released: Callable[[Path], AbstractContextManager[bool]] = lambda _: nullcontext(False)) -> None:
        """While a file is `released`, our own program does not hold it. The context tells whether it did."""
        self._released = released
        self._folders: list[_Folder] = []
        self._outputs: dict[Path, _Folder] = {}

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, *_: object) -> None:
        for folder in self._folders:
            folder.remove()

    def _folder_beside(self, final: Path) -> _Folder:
        try:
            if final.is_dir():
                raise IsADirectoryError(0, tr("it is a folder"))
            self._folders.append(_Folder.made_in(final.parent))
            self._folders[-1].older.mkdir()
        except OSError as error:
            raise write_failure(final, error.strerror) from error
        return self._folders[-1]

    def scratch(self, beside: Path) -> Path:
        """A folder for files that are gone after the run."""
        return self._folder_beside(beside).path

    def reserve(self, destination: str) -> str:
        """Returns where to write. Fails at once if the folder cannot be written or an older file replaced."""
        if destination.startswith("/vsi"):  # GDAL's virtual files have no folder to stage in
            return destination
        final = Path(destination).resolve()
        if final in self._outputs:
            raise InputError(tr("Two outputs are both named {path}.").format(path=destination))
        folder = self._outputs[final] = self._folder_beside(final)
        try:
            _probe(final, folder)
        except VariogridError:
            with self._released(final) as was_held:
                _probe(final, folder, was_held)
        return str(folder.path / final.name)

    def commit(self, last_step: Callable[[], None] = lambda: None, was_held: bool = False) -> None:
        """All files take their places, or none. They go back too if the last step fails."""
        done: list[tuple[Path, Path]] = []
        try:
            for source, target, shown in self._moves():
                _move(source, target, shown, was_held)
                done.append((source, target))
            last_step()
        except BaseException:
            for source, target in reversed(done):
                with suppress(OSError):  # the others must still go back
                    os.replace(target, source)
            raise
        for folder in self._outputs.values():
            shutil.rmtree(folder.older, ignore_errors=True)

    def _moves(self) -> list[tuple[Path, Path, Path]]:
        """From, to, and the name that the user knows. Every older file leaves before a new one comes."""
        older, newer = {}, {}
        for final, folder in self._outputs.items():
            if (folder.path / final.name).exists():
                files = [file for file in folder.path.iterdir() if file.name not in (_LOCK, _OLDER)]
                made = {final.parent / file.name: file for file in files}
                if (prj := final.with_suffix(".prj")) in made:
                    refuse_changing_crs(final, made[prj])
                older.update({file: folder.older / file.name for file in (*files_of(final), *made) if file.is_file()})
                newer.update(made)
        leaving = [(file, aside, file) for file, aside in older.items()]
        return leaving + [(staged, file, file) for file, staged in newer.items()]
