"""The loops behind `information.SearchValue`, whose named tuples they take as plain ones."""

from __future__ import annotations

import numpy as np

from ...jit import kernel

# How many sites a search can tell about: those within five steps on a grid.
WINDOW = 61
_NEGLIGIBLE_CORRELATION = 0.01


@kernel
def correlations(
    start: np.ndarray,
    neighbour: np.ndarray,
    direction: np.ndarray,
    excess: np.ndarray,
    chance: np.ndarray,
    correlation: np.ndarray,
) -> None:
    """The pair distribution that has these marginals and the odds ratio e^2β, which is 1 + `excess`."""
    for site in range(len(chance)):
        p = chance[site]
        for slot in range(start[site], start[site + 1]):
            q, extra = chance[neighbour[slot]], excess[direction[slot]]
            linear = 1 + extra * (p + q)
            root = np.sqrt(max(linear * linear - 4 * extra * (1 + extra) * p * q, 0.0))
            variances = p * (1 - p) * q * (1 - q)
            both = 2 * (1 + extra) * p * q / (linear + root)
            correlation[slot] = (
                min(max((both - p * q) / np.sqrt(variances), 0.0), 0.999) if variances > 1e-24 else 0.0
            )


@kernel
def _covariances(belief: tuple, planned: tuple, scratch: tuple, source: int) -> int:
    """Fill `scratch` with the sites near `source` and their covariance with it that is still unexplained."""
    start, neighbour, correlation, _, deviation, _, _, _ = belief
    planned_sites, loading, latest, earlier, _ = planned
    place, sites, depth, covariance = scratch
    sites[0], depth[0], covariance[0], place[source] = source, 0, 1.0, 0
    count, head = 1, 0
    while head < count:
        site, carried, next_depth = sites[head], covariance[head], depth[head] + 1
        for slot in range(start[site], start[site + 1]):
            other, path = neighbour[slot], carried * correlation[slot]
            if place[other] >= 0:
                if depth[place[other]] == next_depth:
                    covariance[place[other]] += path * (1 - covariance[place[other]])
            elif count < len(sites) and path > _NEGLIGIBLE_CORRELATION:
                sites[count], depth[count], covariance[count], place[other] = other, next_depth, path, count
                count += 1
        head += 1
    for entry in range(count):
        covariance[entry] *= deviation[source] * deviation[sites[entry]]
    link = latest[source]
    while link >= 0:
        row, column = link // WINDOW, link % WINDOW
        for entry in range(WINDOW):
            if planned_sites[row, entry] < 0:
                break
            if place[planned_sites[row, entry]] >= 0:
                covariance[place[planned_sites[row, entry]]] -= loading[row, column] * loading[row, entry]
        link = earlier[row, column]
    for entry in range(count):
        place[sites[entry]] = -1
        covariance[entry] = max(covariance[entry], 0.0)
    return count


@kernel
def _result_variance(chance: float, detection: float, own_variance: float) -> float:
    """Of a result divided by the detection rate: the site's own, and the noise of missed detections."""
    return max(own_variance + chance * (1 - detection) / detection, 1e-300)


@kernel
def _own_gain(chance: float, threshold: float, detection: float) -> float:
    find = chance * detection
    return find * (1 - threshold) + abs(chance - find - threshold * (1 - find)) - abs(chance - threshold)


@kernel
def _gain_with_second_look(chance: float, threshold: float, detection: float) -> float:
    """A site's own gain for each visit, if an empty search may be followed by another.

    A likely site stays likely after one miss, so a single search of it seems to be worth nothing.
    """
    empty = 1 - chance * detection
    first = _own_gain(chance, threshold, detection)
    second = _own_gain(chance * (1 - detection) / empty, threshold, detection)
    return max(first, (first + empty * second) / (1 + empty))


@kernel
def add_gains(
    belief: tuple, planned: tuple, scratch: tuple, sources: np.ndarray, foresight: float, gains: np.ndarray
) -> None:
    _, _, _, chance, deviation, threshold, worth, detection = belief
    explained, sites, covariance = planned[4], scratch[1], scratch[3]
    for index in range(len(sources)):
        source = sources[index]
        find = chance[source] * detection[source]
        if deviation[source] < 1e-9 or find <= 0:
            continue
        count = _covariances(belief, planned, scratch, source)
        scale = 1 / np.sqrt(_result_variance(chance[source], detection[source], covariance[0]))
        up, down = scale * np.sqrt((1 - find) / find), scale * np.sqrt(find / (1 - find))
        gain = 0.0
        for entry in range(count):
            site = sites[entry]
            margin, variance = chance[site] - threshold[site], deviation[site] ** 2
            rise, fall = (
                min(up * covariance[entry], 1 - chance[site]),
                min(down * covariance[entry], chance[site]),
            )
            shift = min(find * rise, (1 - find) * fall)  # the mean probability must stay as it is
            # Other searches blur the margin m: the mean of |m + noise| is close to √(m² + 2/π·variance).
            blur = 2 / np.pi * (explained[site] + foresight * variance)
            found = np.sqrt((margin + shift / find) ** 2 + blur)
            empty = np.sqrt((margin - shift / (1 - find)) ** 2 + blur)
            change = find * found + (1 - find) * empty - np.sqrt(margin**2 + blur)
            if entry == 0 and foresight > 0:
                own = _gain_with_second_look(chance[site], threshold[site], detection[site])
                change = max(change, own * covariance[0] / variance)
            gain += worth[site] * change
        gains[index] += max(gain, 0.0)


@kernel
def downdate(belief: tuple, planned: tuple, scratch: tuple, source: int, row: int) -> None:
    _, _, _, chance, deviation, _, _, detection = belief
    planned_sites, loading, latest, earlier, explained = planned
    if deviation[source] < 1e-9 or detection[source] <= 0:
        return
    count = _covariances(belief, planned, scratch, source)
    sites, covariance = scratch[1], scratch[3]
    scale = 1 / np.sqrt(_result_variance(chance[source], detection[source], covariance[0]))
    for entry in range(count):
        site = sites[entry]
        # The correlations are approximate, so no search may explain more than is left.
        moved = min(covariance[entry] * scale, np.sqrt(max(deviation[site] ** 2 - explained[site], 0.0)))
        planned_sites[row, entry], loading[row, entry] = site, moved
        earlier[row, entry], latest[site] = latest[site], row * WINDOW + entry
        explained[site] += moved**2


@kernel
def add_information(
    belief: tuple, explained: np.ndarray, sources: np.ndarray, information: np.ndarray
) -> None:
    start, neighbour, correlation, chance, deviation, _, worth, detection = belief
    for index in range(len(sources)):
        site = sources[index]
        if deviation[site] < 1e-9 or detection[site] <= 0:
            continue
        precision, variance = 1.0, deviation[site] ** 2
        for slot in range(start[site], start[site + 1]):
            if worth[neighbour[slot]] > 0:
                precision += correlation[slot] ** 2 / (1 - correlation[slot] ** 2)
        now = _result_variance(
            chance[site], detection[site], max(variance - explained[site], 1e-9 * variance)
        )
        information[index] += 0.5 * np.log(
            now / _result_variance(chance[site], detection[site], variance / precision)
        )
