"""The panel in which the data and the lags are chosen. It speaks in the algorithms' parameter names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import (
    Qgis,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsMapLayerProxyModel,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.gui import QgsCheckableComboBox, QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QFormLayout, QGroupBox, QLineEdit, QVBoxLayout, QWidget

from ..core.data.duplicates import Merging
from ..core.data.transforms import POWERS
from ..core.formats.axes import find_axes
from ..core.support.translation import tr
from ..core.variography.analysis import Analysis
from ..core.variography.measures import MEASURES
from ..layers.clean_samples import Reading, Request
from ..layers.covariates import Covariate
from ..layers.dataset import FaultSettings, Inputs
from ..layers.plane import Crs
from ..layers.source import Source

_FILTER = QgsMapLayerProxyModel.Filter
_FILTERS = getattr(Qgis, "LayerFilters", None) or QgsMapLayerProxyModel.Filters  # moved in QGIS 3.34
_SETTINGS = {setting.name: setting for setting in Analysis.declared()}


def _source(layer: QgsVectorLayer, selected_only: bool) -> Source:
    context = QgsExpressionContext(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    return Source.snapshot(layer, layer.selectedFeatureIds() if selected_only else None, context)


class Choices(QWidget):
    data_changed = pyqtSignal()
    lags_changed = pyqtSignal()

    def __init__(self, given: Mapping[str, Any]) -> None:
        """`given` holds layers as objects. What has no widget here, such as EXCLUDE, is carried along."""
        super().__init__()
        self._carried = dict(given)
        if given.get("TRANSFORM") == "auto" and (given.get("MODEL") or given.get("MEAN") not in (None, "")):
            self._carried["TRANSFORM"] = "none"  # as kriging takes it
        self._editors: dict[str, Any] = {}
        self._texts: dict[str, str] = {}
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        data, lags = self._group(column, tr("Samples")), self._group(column, tr("Lags"))
        column.addStretch()

        self.layer = self._layer_box(_FILTER.PointLayer | _FILTER.LineLayer | _FILTER.NoGeometry, given.get("INPUT"))
        self.field, self.second_field = QgsFieldComboBox(), QgsFieldComboBox()
        self.selected_only = QCheckBox(tr("Selected features only"))
        self.selected_only.setChecked(bool(given.get("SELECTED_ONLY")))
        self.faults = self._layer_box(_FILTER.LineLayer | _FILTER.PolygonLayer, given.get("FAULTS"))
        self.centreline = self._layer_box(_FILTER.LineLayer, given.get("CENTRELINE"))
        self.covariates = QgsCheckableComboBox()
        self._list_rasters(given.get("COVARIATES") or [])
        data.addRow(tr("&Layer"), self.layer)
        data.addRow(self.selected_only)
        data.addRow(tr("F&ield"), self.field)
        self._add(data, "TRANSFORM", tr("Transform"), self.data_changed)
        self._add(data, "SHIFT", tr("Shift"), self.data_changed)
        self._add(data, "THRESHOLD", tr("Threshold"), self.data_changed, tr("none"))
        self._add(data, "DRIFT", tr("Drift"), self.data_changed)
        data.addRow(tr("Covariates"), self.covariates)
        data.addRow(tr("Faults"), self.faults)
        self._add(data, "FAULT_EFFECT", tr("Their effect"), self.data_changed)
        data.addRow(tr("Centreline"), self.centreline)
        self._add(lags, "MEASURE", tr("Measure"), self.lags_changed)
        lags.addRow(tr("Second field"), self.second_field)
        self._add(lags, "LAG", tr("Lag width"), self.lags_changed, tr("automatic"))
        self._add(lags, "LAGS", tr("Lags"), self.lags_changed)
        self._add(lags, "DIRECTIONS", tr("Directions"), self.lags_changed, tr("all, or 30;120"))
        self._add(lags, "ANGLE_TOLERANCE", tr("Tolerance (°)"), self.lags_changed)
        self._add(lags, "BANDWIDTH", tr("Bandwidth"), self.lags_changed, tr("no limit"))
        for box in self.findChildren(QComboBox):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setMinimumContentsLength(10)

        self._list_fields(given.get("FIELD"))
        self.layer.layerChanged.connect(self._layer_changed)
        self.field.fieldChanged.connect(self.data_changed)
        self.second_field.fieldChanged.connect(self.data_changed)
        self.faults.layerChanged.connect(self.data_changed)
        self.centreline.layerChanged.connect(self.data_changed)
        self.selected_only.toggled.connect(self.data_changed)
        self.covariates.checkedItemsChanged.connect(self.data_changed)
        self.data_changed.connect(self._enable)
        self.lags_changed.connect(self._enable)
        QgsProject.instance().layersWillBeRemoved["QStringList"].connect(self._forget)
        self._enable()

    @staticmethod
    def _group(column: QVBoxLayout, title: str) -> QFormLayout:
        box = QGroupBox(title)
        column.addWidget(box)
        form = QFormLayout(box)
        form.setVerticalSpacing(4)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        return form

    @staticmethod
    def _layer_box(filters: Any, layer: QgsVectorLayer | None) -> QgsMapLayerComboBox:
        box = QgsMapLayerComboBox()
        box.setFilters(_FILTERS(filters))
        box.setAllowEmptyLayer(True)
        if layer is not None and QgsProject.instance().mapLayer(layer.id()) is None:
            box.setAdditionalLayers([layer])
        box.setLayer(layer)
        return box

    def _add(self, form: QFormLayout, name: str, label: str, signal: Any, placeholder: str = "") -> None:
        setting, value = _SETTINGS[name], self._carried.get(name)
        text = (
            str(value)
            if value not in (None, "")
            else ""
            if setting.default is None
            else setting.as_text(setting.default)
        )
        if setting.kind == "choice":
            editor = QComboBox()
            editor.addItems(list(setting.options))
            editor.setCurrentText(text)
            editor.currentIndexChanged.connect(signal)
        else:
            editor, self._texts[name] = QLineEdit(text), text
            editor.setPlaceholderText(placeholder)
            editor.editingFinished.connect(lambda: self._edited(name, signal))
        editor.setToolTip(setting.help)
        self._editors[name] = editor
        form.addRow(label, editor)

    def _edited(self, name: str, signal: Any) -> None:
        """Leaving a box also counts as finishing an edit, and must not start a new fit."""
        if self._editors[name].text() != self._texts[name]:
            self._texts[name] = self._editors[name].text()
            signal.emit()

    def editor(self, name: str) -> Any:
        return self._editors[name]

    def set_directions(self, text: str) -> None:
        self._editors["DIRECTIONS"].setText(text)
        self._edited("DIRECTIONS", self.lags_changed)

    def _list_rasters(self, chosen: list[QgsRasterLayer]) -> None:
        in_project = [
            layer for layer in QgsProject.instance().mapLayers().values() if isinstance(layer, QgsRasterLayer)
        ]
        self._rasters = {layer.id(): layer for layer in [*chosen, *in_project] if layer.providerType() == "gdal"}
        self.covariates.clear()
        self.covariates.setDefaultText(tr("none"))
        for key, layer in self._rasters.items():
            state = Qt.CheckState.Checked if layer in chosen else Qt.CheckState.Unchecked
            self.covariates.addItemWithCheckState(layer.name(), state, key)

    def _list_fields(self, wanted: str | None) -> None:
        layer = self.layer.currentLayer()
        has_z = layer is not None and QgsWkbTypes.hasZ(layer.wkbType())
        names = [] if layer is None else layer.fields().names()
        if wanted not in names:
            axes = find_axes(names) or ()
            likely = [
                i for i, name in enumerate(names) if i not in axes and name.lower() not in ("fid", "id", "objectid")
            ]
            wanted = next((names[i] for i in likely if layer.fields()[i].isNumeric() or not layer.isSpatial()), "")
        for box, name in ((self.field, wanted), (self.second_field, "")):
            box.blockSignals(True)
            box.setAllowEmptyFieldName(has_z or not name)
            box.setLayer(layer)
            box.setField(name)
            box.blockSignals(False)

    def _layer_changed(self) -> None:
        for name in (
            "X_FIELD",
            "Y_FIELD",
            "TABLE_CRS",
            "EXCLUDE",
            "ERROR_FIELD",
            "CENSORED_FIELD",
            "COVARIATE_FIELDS",
        ):  # the other layer's
            self._carried[name] = None
        self._list_fields(self.field.currentField())
        self.data_changed.emit()

    def _forget(self, removed: list[str]) -> None:
        """A combo box would move on to some other layer; an empty one is less surprising."""
        for box in (self.layer, self.faults, self.centreline):
            if box.currentLayer() is not None and box.currentLayer().id() in removed:
                box.setLayer(None)
        chosen = self._chosen_rasters()
        for index in reversed(range(self.covariates.count())):
            if self.covariates.itemData(index) in removed:
                del self._rasters[self.covariates.itemData(index)]
                self.covariates.removeItem(index)
        if chosen != self._chosen_rasters():
            self.data_changed.emit()

    def _chosen_rasters(self) -> list[QgsRasterLayer]:
        return [self._rasters[key] for key in self.covariates.checkedItemsData()] if self.covariates.isEnabled() else []

    def _enable(self) -> None:
        """Indicator kriging has no transform and no drift, and in the other forms THRESHOLD means something else."""
        form = self._carried.get("FORM")
        is_indicator = form == "indicatorkriging" or bool(self._texts["THRESHOLD"].strip())
        for widget in (self._editors["TRANSFORM"], self._editors["DRIFT"], self.covariates):
            widget.setEnabled(not is_indicator)
        self._editors["SHIFT"].setEnabled(not is_indicator and self._editors["TRANSFORM"].currentText() in POWERS)
        self._editors["FAULT_EFFECT"].setEnabled(not is_indicator and self.faults.currentLayer() is not None)
        self._editors["THRESHOLD"].setEnabled(form in (None, "indicatorkriging"))
        self.second_field.setEnabled(MEASURES[self._editors["MEASURE"].currentText()].cross)

    def values(self) -> dict[str, Any]:
        """Plain values only, so that another thread may have them."""
        values: dict[str, Any] = {
            name: value for name, value in self._carried.items() if isinstance(value, (str, int, float))
        }
        for name, editor in self._editors.items():
            text = editor.currentText() if isinstance(editor, QComboBox) else editor.text()
            values[name] = (text.strip() or None) if editor.isEnabled() else None
        return values | {
            "FIELD": self.field.currentField() or None,
            "FIELD_2": self.second_field.currentField() or None,
        }

    def inputs(self) -> Inputs | None:
        layer, faults, values = self.layer.currentLayer(), self.faults.currentLayer(), self.values()
        centreline = self.centreline.currentLayer()
        if layer is None:
            return None
        fields = {
            name: values[name]
            for name in ("FIELD", "FIELD_2", "X_FIELD", "Y_FIELD", "ERROR_FIELD", "CENSORED_FIELD")
            if values.get(name)
        }
        crs, threshold = Crs(self._carried.get("TABLE_CRS") or Crs()), _SETTINGS["THRESHOLD"].parse(values["THRESHOLD"])
        covariates = self._carried.get("COVARIATE_FIELDS") or ()
        return Inputs(
            _source(layer, self.selected_only.isChecked()),
            Request(
                fields,
                Reading.from_names(values),
                crs,
                values.get("EXCLUDE"),
                threshold,
                threshold is None,
                covariate_fields=covariates,
            ),
            QgsProject.instance().transformContext(),
            Merging.from_names(values),
            None if faults is None else _source(faults, False),
            FaultSettings.from_names(values).fault_snap,
            covariates=[Covariate(raster) for raster in self._chosen_rasters()],
            centreline=None if centreline is None else _source(centreline, False),
        )

    def parameters(self) -> dict[str, Any]:
        """For a kriging form."""

        def reference(layer: Any) -> str | None:
            return (
                None
                if layer is None
                else layer.source()
                if QgsProject.instance().mapLayer(layer.id()) is None
                else layer.id()
            )

        values, samples = self.values(), reference(self.layer.currentLayer())
        return {
            "INPUT": QgsProcessingFeatureSourceDefinition(samples, True)
            if samples and self.selected_only.isChecked()
            else samples,
            "FAULTS": reference(self.faults.currentLayer()),
            "CENTRELINE": reference(self.centreline.currentLayer()),
            "COVARIATES": [reference(raster) for raster in self._chosen_rasters()],
            "FIELD": values["FIELD"],
            **{
                name: values[name]
                for name in ("TRANSFORM", "SHIFT", "DRIFT", "THRESHOLD", "FAULT_EFFECT")
                if values[name] is not None
            },
        }
