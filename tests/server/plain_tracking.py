"""The tracker's sum over beat trains, with no rescaling, no pruning and no vector code."""

import numpy as np

from server.extraction import intervals

EDGE_S = 0.3


def _total(places, model):
    times_s, baselines = places.times_s, len(model.coupling)
    regular, odd = np.zeros((len(times_s), baselines)), np.zeros(len(times_s))
    for now, time_s in enumerate(times_s):
        gaps_s = time_s - times_s[:now]
        lost = gaps_s > intervals.LONGEST_INTERVAL_S
        oddly = model.hiding * (1 + model.hiding * odd[:now][lost].sum())
        oddly += 0.0 if lost.any() else np.exp((times_s[0] - time_s) / EDGE_S)
        reaching = np.zeros(baselines)
        for before in np.flatnonzero(~lost & (gaps_s >= intervals.SHORTEST_INTERVAL_S)):
            tick = int(gaps_s[before] / intervals.TICK_S + 0.5)
            density = model.regular[int(places.blurs[now] + places.blurs[before]), tick]
            near = model.first[tick] + np.arange(len(density))
            reaching[near] += regular[before, near] * density
            oddly += odd[before] * model.odd[tick]
        drifted = np.convolve(reaching, intervals.DRIFT, "same")
        regular[now] = places.weights[now] * (model.staying * drifted + model.coupling * oddly)
        odd[now] = places.weights[now] * (intervals.ODD_AGAIN * oddly + model.coupling @ reaching)
    left_s = times_s[-1] - times_s
    return odd @ (
        model.hiding + np.exp(-left_s / EDGE_S) * (left_s <= intervals.LONGEST_INTERVAL_S)
    )


def plain_tracking(places, model, cells):
    """The logarithm of the sum, and for each of `cells` the share of the trains that use it."""
    total, shares = _total(places, model), []
    for cell in cells:
        weights = np.where(np.arange(len(places.weights)) == cell, 0.0, places.weights)
        shares.append(1 - _total(places._replace(weights=weights), model) / total)
    return np.log(total), np.array(shares)
