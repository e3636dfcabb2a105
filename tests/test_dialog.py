"""Drives the real widgets."""

import threading
import time
from unittest.mock import MagicMock

import numpy as np
import pytest
from harness import cells
from plain import scattered
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProject,
    QgsSettings,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas, QgsMessageBar
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEvent, QLocale, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QColor, QMouseEvent, QPalette
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QFileDialog, QMainWindow

from variogrid.core import parse_model

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def iface(run, monkeypatch):
    """Stands in for the desktop."""
    import importlib

    window, fake = QMainWindow(), MagicMock()
    fake.configure_mock(**{"mainWindow.return_value": window, "mapCanvas.return_value": QgsMapCanvas(window)})
    fake.configure_mock(
        **{
            "activeLayer.return_value": None,
            "browserModel.return_value": None,
            "messageBar.return_value": QgsMessageBar(window),
        }
    )
    for name in (
        "tools.general",
        "gui.AlgorithmDialog",
        "gui.ParametersPanel",
        "gui.BatchPanel",
        "gui.BatchAlgorithmDialog",
        "modeler.ModelerParametersDialog",
    ):
        monkeypatch.setattr(importlib.import_module(f"processing.{name}"), "iface", fake, raising=False)
    QgsSettings().remove("variogrid")
    fake.layer = QgsProject.instance().addMapLayer(QgsVectorLayer(run.points(count=120, noise=0.15), "wells"))
    yield fake
    from variogrid.variogram_dialog import launch

    launch.close_all()
    wait_until(lambda: not QgsApplication.taskManager().countActiveTasks())
    QgsProject.instance().clear()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while QgsApplication.processEvents() or not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def settled(dialog):
    wait_until(lambda: dialog.session.tasks.activity is None)
    dialog.views.currentWidget().draw()
    return dialog


@pytest.fixture
def dialog(iface):
    from variogrid.variogram_dialog import launch

    return settled(launch.from_menu(iface))


def model_of(dialog):
    return parse_model(dialog.panel.text.text())


def type_into(box, text):
    box.selectAll()
    QTest.keyClicks(box, text)
    QTest.keyClick(box, Qt.Key.Key_Return)


def pixel(view, axes, x, y):
    across, up = axes.transData.transform((x, y))
    return QPoint(round(across), round(view.height() - up))


def drag(view, start, end, meanwhile=lambda: None):
    QTest.mousePress(view, LEFT, pos=start)
    QgsApplication.sendEvent(
        view, QMouseEvent(QEvent.Type.MouseMove, QPointF(end), LEFT, LEFT, Qt.KeyboardModifier.NoModifier)
    )
    meanwhile()
    QTest.mouseRelease(view, LEFT, pos=end)


def test_it_opens_on_the_automatic_fit_and_fits_a_small_screen(dialog, run, iface):
    assert dialog.panel.text.text() == run("variogram", INPUT=iface.layer, FIELD="v")["FITTED_MODEL"]
    assert "Cressie" in dialog.scores.text() and "Leave-one-out on 120 points" in dialog.scores.text()
    assert dialog.minimumSizeHint().width() <= 1280 and dialog.minimumSizeHint().height() <= 640


def test_drag_lock_fit_and_undo(dialog):
    type_into(dialog.panel.text, "0.05 nugget + 0.2 spherical(20)")
    view, scores = settled(dialog).views.variogram, dialog.scores.text()
    axes, (line,) = view.drawn

    def curve_follows():
        assert line.get_ydata()[-1] == pytest.approx(0.2, abs=0.01)

    drag(view, pixel(view, axes, 20, 0.25), pixel(view, axes, 30, 0.2), curve_follows)
    assert (model_of(dialog).longest.range, model_of(dialog).partial_sill) == pytest.approx((30, 0.15), rel=0.05)
    axes = settled(dialog).views.variogram.drawn[0]
    assert dialog.scores.text() != scores
    drag(view, pixel(view, axes, 0, 0.05), pixel(view, axes, 3, 0.1))
    dragged = model_of(dialog)
    assert dragged.nugget_effect == pytest.approx(0.1, rel=0.05)

    dialog.panel.table.setCurrentCell(1, 2)
    QTest.keyClick(dialog.panel.table, Qt.Key.Key_Space)
    QTest.mouseClick(dialog.panel.fit, LEFT)
    fitted = model_of(settled(dialog))
    assert fitted.longest.range == dragged.longest.range and fitted.nugget_effect < 0.05
    QTest.mouseClick(dialog.panel.undo, LEFT)
    assert model_of(dialog) == dragged


def test_structures_are_added_edited_and_removed_in_any_locale(dialog):
    QLocale.setDefault(QLocale("de_DE"))
    try:
        type_into(dialog.panel.text, "0.02 nugget + 1 cubic(50)")
        QTest.mouseClick(dialog.panel.add, LEFT)
        dialog.panel.table.item(2, 1).setText("0,25")
        assert model_of(dialog).structures[2].sill == 0.25
        dialog.panel.table.item(2, 2).setText("-4")
        assert "positive range" in dialog.messages.text() and model_of(dialog).structures[2].range > 0
        dialog.panel.table.setCurrentCell(1, 1)
        QTest.mouseClick(dialog.panel.remove, LEFT)
        assert [structure.name for structure in model_of(dialog).structures] == ["nugget", "spherical"]
    finally:
        QLocale.setDefault(QLocale.c())


@pytest.mark.parametrize("method", ["cressie", "regression"])
def test_any_fit_can_be_chosen(dialog, run, iface, method):
    dialog.panel.method.setCurrentText(method)
    QTest.mouseClick(dialog.panel.automatic, LEFT)
    assert (
        settled(dialog).panel.text.text() == run("variogram", INPUT=iface.layer, FIELD="v", FIT=method)["FITTED_MODEL"]
    )


def test_a_click_on_the_map_sets_the_direction(dialog):
    dialog.views.setCurrentWidget(dialog.views.map)
    view = settled(dialog).views.map
    QTest.mouseClick(view, LEFT, pos=pixel(view, view.drawn, -30, 30))
    assert [curve.direction for curve in settled(dialog).session.results["variogram"].curves] == pytest.approx(
        [135, 45], abs=1
    )


def test_picked_pairs_show_on_the_map_until_it_closes(dialog, iface):
    dialog.views.setCurrentWidget(dialog.views.cloud)
    view, cloud = settled(dialog).views.cloud, dialog.session.results["cloud"]
    pair, before = np.argmax(cloud.value), len(iface.mapCanvas().scene().items())
    QTest.mouseClick(view, LEFT, pos=pixel(view, view.drawn, cloud.distance[pair], cloud.value[pair]))
    assert dialog.highlight.bands[0].asGeometry().length() == pytest.approx(cloud.distance[pair])
    dialog.reject()
    assert len(iface.mapCanvas().scene().items()) == before


def test_a_stale_result_never_overwrites_a_newer_one(dialog, monkeypatch):
    from variogrid.variogram_dialog.study import Study

    started, release, fit = threading.Event(), threading.Event(), Study.fit
    monkeypatch.setattr(Study, "fit", lambda *arguments: (started.set(), release.wait(), fit(*arguments))[2])
    QTest.mouseClick(dialog.panel.automatic, LEFT)
    wait_until(started.is_set)
    assert dialog.stop.isVisible()
    type_into(dialog.panel.text, "1 linear(7)")
    release.set()
    wait_until(lambda: not QgsApplication.taskManager().countActiveTasks())
    assert dialog.panel.text.text() == "1 linear(7)"


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1, 1e9)])
def test_every_view_survives_extreme_values(dialog, run, factor, offset):
    before, samples = model_of(dialog), scattered(120, noise=0.15)
    text = "x,y,v\n" + "".join(
        f"{x!r},{y!r},{v * factor + offset!r}\n" for (x, y), v in zip(samples.xy.tolist(), samples.values.tolist())
    )
    dialog.choices.layer.setLayer(QgsProject.instance().addMapLayer(QgsVectorLayer(run.text("t.csv", text), "table")))
    for tab in range(dialog.views.count()):
        dialog.views.setCurrentIndex(tab)
        assert settled(dialog).views.currentWidget().picture is not None
    assert model_of(dialog).nugget_effect == pytest.approx(before.nugget_effect * factor**2, rel=0.01)


def test_save_load_export_theme_and_memory(dialog, run, iface, monkeypatch):
    from variogrid.variogram_dialog import launch

    saved = model_of(dialog)
    for widget, name in ((dialog.save, "m.txt"), (dialog.export, "f.svg")):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, name=name: (str(run.folder / name), ""))
        QTest.mouseClick(widget, LEFT)
    type_into(dialog.panel.text, "1 linear(7)")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(run.folder / "m.txt"), ""))
    QTest.mouseClick(dialog.load, LEFT)
    assert model_of(dialog) == saved and "<svg" in (run.folder / "f.svg").read_text(encoding="utf-8")

    palette = dialog.palette()
    palette.setColor(QPalette.ColorRole.Base, QColor("#202020"))
    dialog.setPalette(palette)
    assert settled(dialog).views.variogram.figure.get_facecolor()[0] < 0.2
    type_into(dialog.choices.editor("LAGS"), "9")
    dialog.reject()
    assert len(settled(launch.from_menu(iface)).session.results["variogram"].curves[0].value) == 9


def test_it_survives_its_layer_being_removed_and_the_plugin_being_unloaded(dialog, iface):
    from variogrid.provider.plugin import Plugin

    QTest.mouseClick(dialog.panel.automatic, LEFT)
    QgsProject.instance().removeMapLayer(iface.layer.id())
    assert settled(dialog).session.study is None and not dialog.use.isEnabled()
    plugin = Plugin(iface)
    plugin.initProcessing = lambda: None  # the session's provider stays
    plugin.initGui()
    plugin.unload()
    assert sip.isdeleted(dialog) or not dialog.isVisible()
    assert iface.removePluginMenu.call_count == iface.addPluginToMenu.call_count == 3


def test_from_the_kriging_form_to_a_map(iface, run):
    from variogrid.variogram_dialog import launch

    form = launch.open_form(
        "variogrid:kriging", {"INPUT": iface.layer.id(), "FIELD": "v", "DRIFT": "linear", "CELL_SIZE": "5e0"}
    )
    QTest.mouseClick(form.mainWidget().wrappers["MODEL"].button, LEFT)
    dialog = settled(launch._open[-1])
    assert dialog.session.study.drift.degree == 1
    dialog.choices.editor("TRANSFORM").setCurrentText("log")
    model = settled(dialog).panel.text.text()
    QTest.mouseClick(dialog.use, LEFT)

    form.mainWidget().wrappers["OUTPUT"].setParameterValue(str(run.folder / "a.tif"), QgsProcessingContext())
    QTest.mouseClick(form.runButton(), LEFT)
    wait_until(form.wasExecuted)
    assert form.results()["RECIPE"] == f'kriging MODEL="{model}" DRIFT=linear TRANSFORM=log'
    assert np.isfinite(cells(str(run.folder / "a.tif"))).all()
    form.close()


def test_krige_opens_the_form_filled_in(dialog):
    from variogrid.variogram_dialog import launch

    type_into(dialog.choices.editor("THRESHOLD"), "10,5")
    model = settled(dialog).panel.text.text()
    QTest.mouseClick(dialog.use, LEFT)
    form = launch._open[-1]
    parameters = form.createProcessingParameters()
    assert form.algorithm().name() == "indicatorkriging"
    assert [parameters[name] for name in ("FIELD", "THRESHOLD", "MODEL")] == ["v", "10,5", model]
    form.close()


def test_the_form_opens_in_batch_mode_and_in_the_modeler(iface):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    algorithm = QgsApplication.processingRegistry().createAlgorithmById("variogrid:kriging")
    batch = BatchAlgorithmDialog(algorithm, iface.mainWindow())
    batch.show()
    wait_until(lambda: batch.mainWidget().wrappers)
    (model,) = [
        wrapper
        for wrapper in batch.mainWidget().wrappers[0]
        if wrapper and wrapper.parameterDefinition().name() == "MODEL"
    ]
    model.setParameterValue("1 linear(1)", QgsProcessingContext())
    assert model.parameterValue() == "1 linear(1)"
    batch.close()

    graph = QgsProcessingModelAlgorithm()
    modeler = ModelerParametersDialog(algorithm, graph)
    assert modeler.widget.widget.wrappers["MODEL"].metaObject().className() == "QgsProcessingModelerParameterWidget"


def test_the_dialog_hands_back_the_transform_that_auto_chose(iface, run):
    from variogrid.variogram_dialog import launch

    samples = scattered(120, noise=0.15)
    skewed = np.exp(1.2 * (samples.values - samples.values.mean()) / samples.values.std()) - 5
    rows = [(f"POINT ({x} {y})", {"v": v}) for (x, y), v in zip(samples.xy.tolist(), skewed.tolist())]
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(run.layer("skewed.gpkg", rows), "skewed"))
    form = launch.open_form("variogrid:kriging", {"INPUT": layer.id(), "FIELD": "v"})
    assert form.createProcessingParameters()["TRANSFORM"] == "auto"
    QTest.mouseClick(form.mainWidget().wrappers["MODEL"].button, LEFT)
    dialog = settled(launch._open[-1])
    assert dialog.session.study.value_name.startswith("log(v + ")
    assert dialog.session.results["validation"].scores()["R2"] > 0.5
    QTest.mouseClick(dialog.use, LEFT)
    parameters = form.createProcessingParameters()
    assert parameters["TRANSFORM"] == "log" and float(parameters["SHIFT"]) == pytest.approx(5, abs=0.3)
    form.close()


@pytest.mark.parametrize(
    ("algorithm", "low", "settings"),
    [
        ("kriging", "<10.5", {}),
        ("kriging", "10.5", {"FLOOR": 10.5}),
        ("simulate", "10.5", {"FLOOR": 10.5, "THRESHOLD": 11}),
    ],
)
def test_the_dialog_fits_the_variable_that_is_kriged(iface, run, algorithm, low, settings):
    from variogrid.variogram_dialog import launch

    samples = scattered(50, noise=0.15)
    rows = [(f"POINT ({x} {y})", {"v": low if v < 10.5 else str(v)}) for (x, y), v in zip(samples.xy, samples.values)]
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(run.layer("bounds.gpkg", rows), "bounds"))
    given = {"INPUT": layer.id(), "FIELD": "v", "TRANSFORM": "none", **settings}
    form = launch.open_form(f"variogrid:{algorithm}", given)
    QTest.mouseClick(form.mainWidget().wrappers["MODEL"].button, LEFT)
    session = settled(launch._open[-1]).session
    kriged = run("kriging", **given, BELOW_LIMIT="censored", CELL_SIZE=20, OUTPUT="@out.tif")
    assert session.draft.model == parse_model(kriged["FITTED_MODEL"])
    assert any("rightly lies above" in text for text in session.tasks.messages)
    form.close()
