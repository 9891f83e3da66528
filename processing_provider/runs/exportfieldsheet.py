"""Send sites to the field."""

from __future__ import annotations

from ..job import Figures, Job
from ..layers.field.briefing import read_briefing, read_words
from ..layers.field.gpx import as_gpx
from ..layers.field.pdf import write_pdf
from ..layers.field.sheet import read_sheet
from ..layers.field.spreadsheet import as_csv
from ..layers.field.trips import plan_trips
from ..reports.field_sheet import sheet_report
from ..reports.report import write_report


def run(job: Job) -> Figures:
    words, sheet = read_words(job), read_sheet(job)
    itinerary = plan_trips(job, sheet)
    job.outputs.text("CSV", as_csv(itinerary, semicolons=job.choice("CSV_STYLE") == 1))
    if job.outputs.wants("GPX") and sheet.ground.is_planar:
        lack = "CRS" if sheet.placed.any() else "positions"
        job.progress.warn(
            f"No GPX was written: '{sheet.table.name}' has no {lack}, so a GPS cannot place its sites."
        )
    elif job.outputs.wants("GPX"):
        job.outputs.text("GPX", as_gpx(itinerary))
    if job.outputs.wants("PDF") or job.outputs.wants("REPORT"):
        briefing = read_briefing(job, itinerary, words)
        if job.outputs.wants("PDF"):
            write_pdf(job, itinerary, briefing)
        write_report(job, lambda: sheet_report(itinerary, briefing))
    return {"ROUTE_LENGTH": itinerary.metres, "FIELD_DAYS": max((t.day for t in itinerary.trips), default=0)}
