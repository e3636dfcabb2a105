"""Work that only the main thread may do, asked for from a run's own thread."""

from __future__ import annotations

from concurrent import futures
from typing import Any, Callable

from qgis.PyQt.QtCore import QCoreApplication, QObject, Qt, QThread, pyqtSignal, pyqtSlot

_PATIENCE = 20  # seconds: a script that waits for its task never lets the main thread answer


class _Errand(QObject):
    sent = pyqtSignal()
    pending: set[_Errand] = set()  # noqa: RUF012

    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__()
        self._work = work
        self.outcome: futures.Future[Any] = futures.Future()
        self.pending.add(self)
        self.moveToThread(QCoreApplication.instance().thread())
        self.sent.connect(self._run, Qt.ConnectionType.QueuedConnection)
        self.sent.emit()

    @pyqtSlot()
    def _run(self) -> None:
        self.pending.discard(self)
        if self.outcome.set_running_or_notify_cancel():
            try:
                self._work()
                self.outcome.set_result(None)
            except Exception as error:  # raised again in the thread that asked
                self.outcome.set_exception(error)


def on_main_thread(work: Callable[[], None], or_never: bool = False) -> None:
    """Waits for it. If the main thread is blocked, the work is done when it is free or, with `or_never`, dropped."""
    if QThread.currentThread() == QCoreApplication.instance().thread():
        work()
        return
    outcome = _Errand(work).outcome
    is_late = not futures.wait([outcome], _PATIENCE).done
    if not is_late or (or_never and not outcome.cancel()):
        outcome.result()
