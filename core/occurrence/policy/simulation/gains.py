"""The value of information of each search, kept up to date near each new result.

A result moves a nearby site's probability by the product of the slopes along each outward path to it. The
paths are listed once, over a fixed number of nearest sites, so memory grows linearly with the sites.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....jit import kernel
from ...graph import Graph
from ...search.strategies import FORESIGHT

# The sites within four steps on a grid, and room for the edges among them with eight neighbours.
WINDOW, _DEPTH, _LINKS = 41, 4, 128
# The kinds of gain: in correct sites with credit for nearing a decision, the same without that credit, in
# squared error, and in entropy.
FORESEEING, IMMEDIATE, SQUARED, INFORMATION = range(4)
# The mean of |margin + noise| is about √(margin² + 2/π · its variance). Kernels take this among their `aims`:
# numba's cache would keep an old value of a constant that comes from another file.
BLUR = 2 / np.pi * FORESIGHT


class Windows(NamedTuple):
    """Each site's nearest `sites`, itself first, and the `slots` of the edges that lead outwards among them.

    `ends` holds each edge's two places in the window; `counts`, the numbers of sites and of edges.
    """

    sites: np.ndarray
    slots: np.ndarray
    ends: np.ndarray
    counts: np.ndarray


def windows_of(graph: Graph) -> Windows:
    size = graph.size
    windows = Windows(
        np.zeros((size, WINDOW), np.int32),
        np.zeros((size, _LINKS), np.uint32),
        np.zeros((size, _LINKS, 2), np.uint8),
        np.zeros((size, 2), np.int32),
    )
    _fill_windows(graph.adjacency.start, graph.adjacency.neighbour, tuple(windows))
    return windows


@kernel
def _fill_windows(start: np.ndarray, neighbour: np.ndarray, windows: tuple) -> None:
    sites, slots, ends, counts = windows
    place, depth = np.full(len(sites), -1, np.int32), np.zeros(WINDOW, np.int32)
    for source in range(len(sites)):
        sites[source, 0], place[source] = source, 0
        count, links, head = 1, 0, 0
        while head < count:
            site = sites[source, head]
            for slot in range(start[site], start[site + 1]):
                other = neighbour[slot]
                # Near an edge the window does not grow deeper, or sites there would seem to tell more.
                if place[other] < 0 and count < WINDOW and links < _LINKS and depth[head] < _DEPTH:
                    sites[source, count], place[other], depth[count] = other, count, depth[head] + 1
                    count += 1
                if place[other] > head and links < _LINKS:
                    slots[source, links] = slot
                    ends[source, links, 0], ends[source, links, 1] = head, place[other]
                    links += 1
            head += 1
        for entry in range(count):
            place[sites[source, entry]] = -1
        counts[source, 0], counts[source, 1] = count, links


@kernel
def _describe(
    graph: tuple, aims: tuple, belief: np.ndarray, incoming: np.ndarray, site: int, local: tuple
) -> None:
    """A site's two leading classes and the margin between them, and how it moves each neighbour."""
    start, neighbour, reverse, pull = graph
    stake, worth, blur = aims
    slopes, leaders, terms = local
    classes, first, second = len(worth), 1, 0
    if classes > 2:
        for k in range(classes):
            if worth[k] * belief[site, k] > worth[first] * belief[site, first]:
                first = k
        second = 1 if first == 0 else 0
        for k in range(classes):
            if k != first and worth[k] * belief[site, k] > worth[second] * belief[site, second]:
                second = k
    leaders[site, 0], leaders[site, 1] = first, second
    variance = belief[site, first] * (1 - belief[site, first]) * ((worth[first] + worth[second]) / 2) ** 2
    margin = (worth[first] * belief[site, first] - worth[second] * belief[site, second]) / 2
    terms[site, 0], terms[site, 1] = margin, blur * variance
    terms[site, 2], terms[site, 3] = stake[site], stake[site] / (2 * variance + 1e-9)
    for slot in range(start[site], start[site + 1]):
        other, back, mass = neighbour[slot], reverse[slot], 0.0
        for k in range(classes):
            mass += belief[other, k] / incoming[back, k]
        for channel in range(len(slopes)):
            k = channel + classes - len(slopes)
            cavity = belief[other, k] / (incoming[back, k] * mass)
            agreeing = cavity * (1 + pull[slot]) / (1 + pull[slot] * cavity)
            doubt = 1 - belief[site, k]
            slope = (agreeing - belief[other, k]) / doubt if 1e-4 < doubt < 1 else 0.0
            slopes[channel, slot] = min(max(slope, 0.0), 1.0)


@kernel
def _own_information(chance: float, detection: float) -> float:
    """What a search that can miss tells about its own site: H(result) - H(result | class)."""
    find, information = chance * detection, 0.0
    for share, weight in ((find, -1.0), (1 - find, -1.0), (detection, chance), (1 - detection, chance)):
        if share > 0:
            information += weight * share * np.log(share)
    return information


@kernel
def _second_look(chance: float, detection: float, worth: np.ndarray) -> float:
    """A site's own gain for each visit, if an empty search may be followed by another."""
    missed = chance * (1 - detection) ** 2
    after = worth[1] * (chance - missed) + max(worth[1] * missed, worth[0] * (1 - chance))
    return (after - max(worth[1] * chance, worth[0] * (1 - chance))) / (2 - chance * detection)


@kernel
def refresh(
    graph: tuple,
    windows: tuple,
    aims: tuple,
    detection: np.ndarray,
    state: tuple,
    touched: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Work out afresh the gains of the touched sites of each crew in `rows`."""
    sites, slots, ends, counts = windows
    beliefs, messages, all_slopes, all_leaders, all_terms, gains, is_open = state
    stake, worth, _ = aims
    size, classes = beliefs.shape[1:]
    channels, zero = all_slopes.shape[1], np.float32(0)
    response, step = np.empty((channels, WINDOW), np.float32), np.empty(classes, np.float32)
    near, shift = np.empty((4, WINDOW), np.float32), np.empty(WINDOW, np.float32)
    for row in rows:
        belief, slopes, leaders, terms = beliefs[row], all_slopes[row], all_leaders[row], all_terms[row]
        for site in range(size):
            if touched[row, site]:
                _describe(graph, aims, belief, messages[row], site, (slopes, leaders, terms))
        for site in range(size):
            if not touched[row, site]:
                continue
            for kind in range(4):
                gains[row, site, kind] = 0
            if not is_open[row, site]:
                continue
            count = np.uint64(counts[site, 0])
            for entry in range(count):
                other = np.uint32(sites[site, entry])
                for term in range(4):
                    near[term, entry] = terms[other, term]
            for channel in range(channels):
                for entry in range(count):
                    response[channel, entry] = 0
                response[channel, 0] = 1
                for link in range(np.uint64(counts[site, 1])):
                    carried = response[channel, ends[site, link, 0]] * slopes[channel, slots[site, link]]
                    response[channel, ends[site, link, 1]] += carried
            soft, sharp, squared, information, own = 0.0, 0.0, 0.0, 0.0, 0.0
            occupied = np.float64(belief[site, 1])
            for result in range(classes):
                if classes == 2:
                    find = occupied * detection[site]
                    chance = find if result else 1 - find
                    after = 1.0 if result else (occupied - find) / max(chance, 1e-30)
                    scale = np.float32((after - occupied) * (worth[0] + worth[1]) / 2)
                    for entry in range(count):
                        shift[entry] = scale * response[0, entry]
                else:
                    chance = belief[site, result]
                    for k in range(classes):
                        step[k] = worth[k] * ((k == result) - belief[site, k]) / 2
                    for entry in range(count):
                        a, b = leaders[sites[site, entry], 0], leaders[sites[site, entry], 1]
                        shift[entry] = step[a] * response[a, entry] - step[b] * response[b, entry]
                    if result != leaders[site, 0] and result != leaders[site, 1]:
                        own += chance * worth[result] * stake[site]
                    if chance > 0:
                        information -= stake[site] * chance * np.log(chance)
                blurred, crossed, moved, told = zero, zero, zero, zero
                for entry in range(count):
                    margin, blur, by = near[0, entry], near[1, entry], shift[entry]
                    new = margin + by
                    blurred += near[2, entry] * (np.sqrt(new * new + blur) - np.sqrt(margin * margin + blur))
                    crossed += near[2, entry] * (abs(new) - abs(margin))
                    moved += near[2, entry] * by * by
                    told += near[3, entry] * by * by if entry else zero
                soft, sharp = soft + chance * blurred, sharp + chance * crossed
                squared, information = squared + chance * moved, information + chance * told
            if classes == 2:
                information += stake[site] * _own_information(occupied, detection[site])
                if detection[site] < 1:
                    soft = max(soft, stake[site] * _second_look(occupied, detection[site], worth))
            gains[row, site, FORESEEING], gains[row, site, IMMEDIATE] = soft + own, sharp + own
            gains[row, site, SQUARED], gains[row, site, INFORMATION] = 4 * squared, information
