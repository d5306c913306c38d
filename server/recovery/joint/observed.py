"""The measurements less the mother's expected beats, and the ways in which those can stray."""

from dataclasses import dataclass

import numpy as np

from server.arrays import Array
from server.recovery.joint.mother import NO_BEATS, MaternalBeats, Placed
from server.recovery.joint.prior import Prior


@dataclass(frozen=True)
class ObservedWindow:
    y: Array
    """(M, leads), NaN where lost, without her beats and without `offset` (1, leads)."""
    offset: Array
    placed: list[Placed]
    shapes: Array
    """One standard deviation of each beat's every shape, measured: (sources, M, beats x shapes)."""

    @property
    def kinds(self) -> Array:
        return np.array(sorted({one.kind for one in self.placed}), int)


@dataclass(frozen=True)
class Observed:
    """It does not depend on the envelopes, and so serves every pass over the same beats."""

    prior: Prior
    beats: MaternalBeats
    windows: list[ObservedWindow]

    def design(self, window: ObservedWindow) -> Array:
        """The measured splines of each kind that is in the window, (M, kinds x splines)."""
        sensing, kinds = self.prior.bands.sensing, window.kinds.tolist()
        assert self.prior.templates
        splines = self.prior.templates.splines
        design = np.zeros((sensing.size, len(kinds), splines.shape[1]))
        for beat, kind, samples, lags in window.placed:
            design[samples, kinds.index(kind)] += self.beats.gains[beat] * splines[lags]
        return sensing.measure(design.reshape(sensing.size, -1))

    def mother(self, window: ObservedWindow, strays: Array) -> Array:
        """Her beats (N, leads), if they stray by those factors (sources, beats x shapes)."""
        prior, leads = self.prior, len(strays)
        sources = np.zeros((prior.bands.size, leads))
        if prior.templates and prior.deviations is not None:
            each = strays.T.reshape(-1, *prior.deviations.shape[1:])
            for (beat, kind, samples, lags), own in zip(window.placed, each, strict=True):
                factors = own * prior.deviations[kind]
                factors[0] += self.beats.gains[beat]
                into_sources = (factors[:, None] * prior.unmixing).reshape(-1, leads)
                sources[samples] += prior.templates.shapes(kind, lags) @ into_sources
        return sources @ prior.mixing


def observe(prior: Prior, y: Array, beats: MaternalBeats = NO_BEATS) -> Observed:
    """y is (windows, M, leads), and `beats` are in samples from the start of its first window."""
    sensing, (count, rows, leads) = prior.bands.sensing, y.shape
    placed: list[list[Placed]] = [[]] * count
    shapes = [np.zeros((leads, rows, 0))] * count
    if prior.templates and prior.deviations is not None:
        y, kinds_of_stray = y.copy(), prior.deviations.shape[1]
        for window in range(count):
            near = placed[window] = prior.templates.placed(
                beats, window * sensing.size, sensing.size
            )
            measured = np.empty((rows, len(near), kinds_of_stray * leads))
            for column, (_, kind, samples, lags) in enumerate(near):
                own = prior.templates.shapes(kind, lags)
                np.matmul(sensing.phi[:, samples], own, out=measured[:, column])
            numbers = [one.beat for one in near]
            y[window] -= beats.gains[numbers] @ measured[:, :, :leads]
            in_sources = (prior.unmixing.T @ measured.reshape(-1, leads).T).reshape(leads, rows, -1)
            deviations = prior.deviations[beats.kinds[numbers]].reshape(-1, leads)
            shapes[window] = in_sources * deviations.T[:, None]
    return Observed(prior, beats, list(map(ObservedWindow, *sensing.centred(y), placed, shapes)))
