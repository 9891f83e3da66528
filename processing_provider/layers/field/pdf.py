"""The PDF: a QGIS layout for each crew and day, over the project's own layers."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsExpressionContextUtils,
    QgsLayout,
    QgsLayoutExporter,
    QgsLayoutFrame,
    QgsLayoutItemLabel,
    QgsLayoutItemManualTable,
    QgsLayoutItemPage,
    QgsProject,
    QgsTableCell,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QBuffer, QIODevice, QMarginsF, QRectF
from qgis.PyQt.QtGui import QColor, QPageSize, QPainter, QPdfWriter

from .... import __version__
from ....core.errors import InputError
from ....core.placement.route import even_shares
from ...handover.main_thread import Steps, on_main_thread
from ...job import Job
from ..outputs.styles import text_format
from .briefing import SIGN_OFF, Briefing, how_to_go, how_to_replace, table_of
from .page_map import Page, add_map, backdrop_layers, project_layers
from .trips import Itinerary

MAX_PAGES = 500
_SITES_ON_A_PAGE, _DPI = 15, 200
# Millimetres, on A4.
_LEFT, _TOP, _WIDTH, _BOTTOM = 12.0, 10.0, 186.0, 283.0
_ROW, _HEADER, _PADDING, _RULE = 8.0, 6.0, 0.8, 0.2
_COLUMNS = (22.0, 51.0, 20.0, 20.0, 24.0, 49.0)
# What a point of type takes in millimetres, in a wide font.
_LETTER, _LINE = 0.195, 0.45


def write_pdf(job: Job, itinerary: Itinerary, briefing: Briefing) -> None:
    pages = _pages(itinerary)
    if len(pages) > MAX_PAGES:
        raise InputError(
            f"The PDF would have {len(pages):,} pages, and the limit is {MAX_PAGES}. Export fewer sites at a "
            "time, or skip the output PDF."
        )
    if not pages:
        job.progress.warn("No PDF was written: there is no site left to visit.")
        return
    steps = _printed(job.context.project(), job.sources("SITES")[0].uri, itinerary, briefing, pages)
    content, has_background = on_main_thread(steps, job.progress.part(0.35, 1))
    if itinerary.sheet.placed.any() and not (has_background or briefing.outlines or briefing.avoided):
        job.progress.info(
            "The maps in the PDF have no background, because the project shows no layers besides the sites. "
            "Add a map to the project. For qgis_process, name the project with --PROJECT_PATH."
        )
    with job.outputs.staged("PDF") as path:
        path.write_bytes(content)


def _pages(itinerary: Itinerary) -> list[Page]:
    lists = [(trip.title, how_to_go(itinerary, [trip]), trip.rows, trip.legs) for trip in itinerary.trips]
    lists.append(("Replacements", how_to_replace(itinerary.sheet), itinerary.replacements, []))
    pages = []
    for title, task, rows, legs in lists:
        parts = even_shares(np.arange(len(rows)), _SITES_ON_A_PAGE)
        for number, part in enumerate(parts, 1):
            heading = title + f" (sheet {number} of {len(parts)})" * (len(parts) > 1)
            pages.append(Page(heading, task, rows[part], legs[part[0] : part[-1] + 2]))
    return pages


def _printed(
    project: Any, sites_uri: str, itinerary: Itinerary, briefing: Briefing, pages: Sequence[Page]
) -> Steps:
    """Ends with the PDF, and whether the project had layers to draw."""
    project, file = project or QgsProject.instance(), QBuffer()
    file.open(QIODevice.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(file)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(0, 0, 0, 0))
    writer.setResolution(_DPI)
    writer.setTitle(briefing.title)
    writer.setCreator(f"NextSite {__version__}")
    over, under = backdrop_layers(briefing, itinerary.sheet.ground)
    painter = QPainter(writer)
    try:
        for number, page in enumerate(pages, 1):
            if number > 1:
                writer.newPage()
            # Asked for anew, since the user may remove a layer between two pages.
            beneath = [*over, *project_layers(project, sites_uri), *under]
            _print_page(
                painter, project, itinerary, briefing, page, beneath, f"Page {number} of {len(pages)}."
            )
            yield number / len(pages)
    finally:
        painter.end()
        _close_connections(project)
    return bytes(file.data()), bool(project_layers(project, sites_uri))


def _close_connections(project: Any) -> None:
    """qgis_process 3.22 crashes as it exits if drawing has left a file of the project open."""
    if QgsApplication.platform() == "qgis_process":
        for layer in project.mapLayers().values():
            if layer.providerType() == "ogr":
                layer.reload()


def _print_page(
    painter: QPainter,
    project: Any,
    itinerary: Itinerary,
    briefing: Briefing,
    page: Page,
    beneath: Sequence[Any],
    footer: str,
) -> None:
    layout, sheet = _blank_layout(project), itinerary.sheet
    try:
        top = _add_text(layout, briefing.title, _TOP, 11)
        top = _add_text(layout, page.heading, top, 16, bold=True)
        top = _add_text(layout, page.task, top, 9, bold=True)
        top = _add_text(layout, " ".join(briefing.instructions), top, 9)
        top = _add_text(layout, SIGN_OFF, top + 3, 10) + 1
        if sheet.placed[page.rows].any():
            height = _BOTTOM - top - 3 - (_HEADER + len(page.rows) * _ROW)
            _own, scale = add_map(layout, QRectF(_LEFT, top, _WIDTH, height), itinerary, page, beneath)
            top += height + 3
            footer += f" Scale 1:{scale:,} on A4." + " Positions are WGS 84." * (not sheet.ground.is_planar)
            footer += " A transect runs from its dot to its square." * bool(sheet.ends)
        _add_table(layout, top, *table_of(sheet, page.rows, are_spare=not page.legs))
        _add_text(layout, " ".join([footer, *_credits(beneath)]), _BOTTOM + 1.5, 7)
        painter.save()
        QgsLayoutExporter(layout).renderPage(painter, 0)
        painter.restore()
    finally:
        sip.delete(layout)  # here and now, not by the garbage collector on some other thread


def _credits(layers: Sequence[Any]) -> list[str]:
    """Web maps such as OpenStreetMap ask for one on every print."""
    return list(dict.fromkeys(right for layer in layers for right in layer.metadata().rights()))


def _blank_layout(project: Any) -> QgsLayout:
    layout = QgsLayout(project)
    layout.undoStack().blockCommands(True)
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize("A4", QgsLayoutItemPage.Orientation.Portrait)
    layout.renderContext().setDpi(_DPI)
    layout.renderContext().setTextRenderFormat(Qgis.TextRenderFormat.AlwaysText)
    return layout


def _add_text(layout: Any, text: str, top: float, points: float, bold: bool = False) -> float:
    """Returns where the next item can begin."""
    label, look = QgsLayoutItemLabel(layout), text_format(points, bold)
    layout.addLayoutItem(label)
    # As the label's own text, a user's [% … %] would be run as an expression.
    QgsExpressionContextUtils.setLayoutItemVariable(label, "words", text)
    label.setText("[% @words %]")
    if hasattr(label, "setTextFormat"):  # from QGIS 3.24
        label.setTextFormat(look)
    else:
        label.setFont(look.toQFont())
    lines = math.ceil(len(text) * points * _LETTER * (1.1 if bold else 1) / _WIDTH)
    height = lines * points * _LINE + 1
    label.attemptSetSceneRect(QRectF(_LEFT, top, _WIDTH, height + points * _LINE))
    return top + height


def _add_table(layout: Any, top: float, header: Sequence[str], body: Sequence[Sequence[str]]) -> None:
    def cell(text: str, width: float, bold: bool, shaded: bool) -> QgsTableCell:
        points = 10 if bold and not shaded and len(text) < 9 else 7.5
        fitting = int((width - 2 * _PADDING) / (points * _LETTER * (1.2 if bold else 1.05)))
        lines = (
            text.split("\n")
            if text.startswith("start ")
            else textwrap.wrap(text, fitting, max_lines=2, placeholder="…")
        )
        made = QgsTableCell("\n".join(lines[:2]))
        made.setTextFormat(text_format(points, bold))
        made.setBackgroundColor(QColor("#e8e8e8" if shaded else "#ffffff"))
        return made

    table = QgsLayoutItemManualTable.create(layout)
    layout.addMultiFrame(table)
    table.setCellMargin(_PADDING)
    table.setGridStrokeWidth(_RULE)
    table.setIncludeTableHeader(False)
    table.setTableContents(
        [
            [
                cell(text, width, not (row and column), not row)
                for column, (text, width) in enumerate(zip(texts, _COLUMNS))
            ]
            for row, texts in enumerate([header, *body])
        ]
    )
    around = 2 * _PADDING + _RULE
    table.setColumnWidths([width - around for width in _COLUMNS])
    table.setRowHeights([_HEADER - around, *[_ROW - around] * len(body)])
    frame = QgsLayoutFrame(layout, table)
    # Taller than it needs, since rows that do not fit a frame are left out without a word.
    frame.attemptSetSceneRect(QRectF(_LEFT, top, _WIDTH, 2 * _BOTTOM))
    table.addFrame(frame)
