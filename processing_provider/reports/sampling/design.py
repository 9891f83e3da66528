"""The report of a drawn sample: the map, the strata, the precision to expect, and how to use it."""

from __future__ import annotations

import numpy as np

from ....core.sampling import Drawn, Frame, allocate, balance, margin_of_error
from ...job import Job
from ...layers.sampling.frame import FrameLayer
from ...layers.sampling.plan import Plan
from .. import plots
from ..report import Report, readable
from .words import extent, percent

_BACKGROUND_POINTS = 20_000
_LARGEST_CURVE = 200_000


def design_report(job: Job, layer: FrameLayer, plan: Plan, drawn: Drawn, evenness: float) -> Report:
    frame, confidence = layer.frame, job.number("CONFIDENCE")
    is_share = plan.sd is None or job.is_set("EXPECTED_SHARE")
    sd = 0.5 if plan.sd is None else plan.sd
    margin = margin_of_error(frame, plan.counts, sd, confidence)
    what = (
        f"a share to ±{100 * margin:.1f} percentage points"
        if is_share
        else f"the mean to ±{readable(margin)}"
    )
    report = Report(
        "Probability sample",
        f"{drawn.count:,} sites were drawn from a frame of {extent(frame.measure.sum(), frame.unit)}. "
        f"They should give {what}, with {100 * confidence:g}% confidence.",
        [warning for warning in job.warnings if "stand for" in warning],
    )
    _map(report, frame, drawn, job.integer("REPLACEMENTS"), job.integer("PANELS"))
    report.outlook(
        [
            "No expected value was given, so the accuracy is that of a share of one half, the hardest case."
            * (plan.sd is None),
            "The accuracy assumes that every site, in every panel, gives a result. It takes no credit for "
            "the even spread of the sites, so it will often be better.",
            "The estimates will say nothing of what the frame leaves out.",
        ],
        [
            "Write each measurement in the field 'result'. Never move a site or delete its row. If you may "
            "have to stop early, visit the sites in rank order.",
            "Where a site is refused, unreachable or unsuitable (no part of the population), write that word "
            "in 'status', and take the next replacement of its stratum by rank.",
            "Then give the layer to 'Estimate from a probability sample'.",
        ],
    )
    report.heading("How many sites are enough?")
    _curve(report, frame, plan, sd, confidence, 100 if is_share else 1)
    report.technical()
    draws = int(np.clip(1000 // drawn.count, 1, 20))
    at_random = balance(frame, drawn, 0, draws, job.progress)[1]
    report.paragraph(
        f"The sites were drawn by the local pivotal method. Their spatial balance is {evenness:.2f}, where 0 "
        f"is perfectly even and plain random sites give about {at_random:.2f}."
    )
    _strata(report, layer, drawn)
    return report


def _map(report: Report, frame: Frame, drawn: Drawn, spares: int, panels: int) -> None:
    figure, (axes,) = plots.new_figure(height=4.8)
    ground = frame.outline_points(_BACKGROUND_POINTS)
    xy = plots.in_one_piece(np.concatenate([drawn.xy, ground]), frame.ground)
    sites, ground = xy[: len(drawn.xy)], xy[len(drawn.xy) :]
    axes.scatter(*ground.T, s=7, color="#d0d0d0", linewidths=0, label="Frame")
    size, base = float(np.clip(2500 / drawn.count, 3, 28)), sites[: drawn.count]
    if 1 < panels < len(plots.COLOURS):
        for number in np.unique(drawn.panel[: drawn.count]):
            label = f"Panel {number}" if number else "Every panel"
            axes.scatter(*base[drawn.panel[: drawn.count] == number].T, s=size, label=label)
    else:
        axes.scatter(*base.T, s=size, color=plots.RED, label="Sites")
    spare, legacy = np.split(sites[drawn.count :], [spares])
    if len(spare):
        axes.scatter(*spare.T, s=size, facecolor="white", edgecolor=plots.BLACK, lw=0.7, label="Replacements")
    if len(legacy):
        axes.scatter(*legacy.T, s=size, marker="s", color=plots.BLACK, label="Legacy sites")
    plots.as_map(axes, frame.ground, float(np.median(xy[:, 1])))
    plots.legend_above(axes)
    report.figure(figure, "The frame and its sample.")


def _strata(report: Report, layer: FrameLayer, drawn: Drawn) -> None:
    frame, rows = layer.frame, []
    extents, stratum, weight = frame.extent, drawn.stratum[: drawn.count], drawn.weight[: drawn.count]
    for index, name in enumerate(frame.names if layer.is_stratified else ["All"]):
        own = weight[stratum == index]
        ends = dict.fromkeys(
            extent(each, frame.unit) for each in ((own.min(), own.max()) if len(own) else ())
        )
        share = percent(extents[index] / extents.sum())
        rows.append([name, extent(extents[index], frame.unit), share, len(own), " to ".join(ends)])
    report.table(["Stratum", "Extent", "Of the frame", "Sites", "A site stands for"], rows)


def _curve(report: Report, frame: Frame, plan: Plan, sd: object, confidence: float, scale: float) -> None:
    count, extents = int(plan.counts.sum()), frame.extent
    most = min(max(4 * count, 40), int(extents.sum()) if frame.is_finite else _LARGEST_CURVE, _LARGEST_CURVE)
    fewest = min(max(count // 4, 2 * np.count_nonzero(extents)), most)
    sizes = np.unique(np.geomspace(fewest, most, 25).round().astype(int))
    margins = [margin_of_error(frame, allocate(frame, n, plan.shares), sd, confidence) for n in sizes]
    figure, (axes,) = plots.new_figure(height=2.8)
    axes.plot(sizes, scale * np.array(margins))
    axes.plot(count, scale * margin_of_error(frame, plan.counts, sd, confidence), "o", color=plots.RED)
    axes.set(xlabel="Sites", ylabel="Margin of error" + " (percentage points)" * (scale > 1), ylim=(0, None))
    report.figure(figure, "The margin of error against the number of sites. The dot is this sample.")
