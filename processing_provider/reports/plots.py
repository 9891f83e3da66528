"""Figures in one house style. pyplot is never used: it is not safe off the main thread."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.geodesy import Ground
from ...core.grid import Grid

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, BLACK = COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#888888", "#000000"
)  # fmt: skip


def new_figure(rows: int = 1, cols: int = 1, *, height: float = 3.4) -> tuple[Any, list[Any]]:
    """A page-wide figure, and its axes in reading order."""
    from matplotlib.figure import Figure  # late, because reports are optional

    figure = Figure(figsize=(7.5, height), constrained_layout=True)
    axes = list(figure.subplots(rows, cols, squeeze=False).ravel())
    for each in axes:
        each.set_prop_cycle(color=COLOURS)
        each.tick_params(labelsize=8)
        for text in (each.xaxis.label, each.yaxis.label, each.title):
            text.set_fontsize(9)
        for side in ("top", "right"):
            each.spines[side].set_visible(False)
    return figure, axes


def new_panels(count: int, columns: int, row_height: float) -> tuple[Any, list[Any]]:
    """A figure of `count` axes, with at most so many `columns`."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure, axes = new_figure(rows, columns, height=row_height * rows)
    for spare in axes[count:]:
        spare.set_visible(False)
    return figure, axes[:count]


def literal(text: str) -> str:
    """A user's text as a label: matplotlib would read dollar signs as mathematics."""
    return text.replace("$", r"\$")


def in_one_piece(xy: np.ndarray, ground: Ground) -> np.ndarray:
    """Where to draw points that may lie on both sides of 180°."""
    if ground.is_geographic and np.ptp(xy[:, 0] % 360) < np.ptp(xy[:, 0]) - 1:
        return np.column_stack([xy[:, 0] % 360, xy[:, 1]])
    return xy


def as_map(axes: Any, ground: Ground, latitude: float) -> None:
    """Give the axes true proportions and their units. `latitude` is the middle y."""
    if ground.is_geographic:
        axes.set_aspect(1 / max(math.cos(math.radians(latitude)), 0.05))
        axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
    else:
        unit = "m" if ground.unit_metres == 1 else "map units"
        axes.set_aspect("equal")
        axes.set(xlabel=f"East ({unit})", ylabel=f"North ({unit})")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=4)


def draw_grid(axes: Any, grid: Grid, values: np.ndarray, label: str, **options: Any) -> None:
    """A map of `(rows, cols)` values, blank where NaN. `options` go to `imshow`."""
    west, south, east, north = grid.bounds
    step = max(1, max(grid.shape) // 1500)
    options = {"cmap": "viridis", "interpolation": "nearest", **options}
    image = axes.imshow(values[::step, ::step], extent=(west, east, south, north), **options)
    colour_bar(axes, image, label)
    as_map(axes, grid.ground, (south + north) / 2)


def log_scale() -> Any:
    from matplotlib.colors import LogNorm

    return LogNorm()


def colour_bar(axes: Any, artist: Any, label: str) -> None:
    bar = axes.figure.colorbar(artist, ax=axes, shrink=0.8)
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8)


def legend_above(axes: Any) -> None:
    """Where it hides nothing of a map."""
    axes.legend(fontsize=8, frameon=False, ncol=5, loc="lower center", bbox_to_anchor=(0.5, 1))
