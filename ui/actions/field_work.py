"""Sending a round to the field, and taking in its results."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QFileDialog, QTableView

from ...processing_provider.parameters.kinds import tr
from .. import rounds
from ..campaign.importing import import_results
from ..desk import Desk


def send(desk: Desk) -> None:
    said: list[str] = []
    steps = rounds.send_round(desk.saved(), desk.values())
    desk.run(steps, lambda _: desk.view.say(tr("The field sheets are ready."), *said), said)


def enter_results(desk: Desk) -> None:
    campaign = desk.saved()
    layer = desk.show_sites(campaign)
    layer.startEditing()
    table = desk.iface.showAttributeTable(layer, f'"round" = {campaign.rounds()[-1].number}')
    if table is not None:
        _go_to_first_result(table, layer)


def _go_to_first_result(table: Any, layer: Any) -> None:
    shown = [each.name for each in layer.attributeTableConfig().columns() if not each.hidden]
    cells = table.findChild(QTableView, "mTableView")
    if "result" in shown and cells is not None:
        cells.setFocus()  # first, since the next line opens an editor that must keep the focus
        cells.setCurrentIndex(cells.model().index(0, shown.index("result")))


def choose_results(desk: Desk) -> None:
    kinds = tr("Tables (*.csv *.tsv *.txt *.zip *.xlsx *.ods *.gpkg);;All files (*)")
    path, _ = QFileDialog.getOpenFileName(desk.view, tr("Import results"), str(desk.saved().folder), kinds)
    if path:
        import_file(desk, path)


def import_file(desk: Desk, path: str, overrule: bool = False) -> None:
    campaign, desk.last_import = desk.saved(), path
    imported = import_results(campaign, path, desk.workflow.parse, overrule)
    desk.show_sites(campaign)
    desk.view.say(imported.summary(), *imported.warnings)
    desk.view.overrule.setVisible(bool(imported.held) and not overrule)


def overrule(desk: Desk) -> None:
    import_file(desk, desk.last_import, overrule=True)
