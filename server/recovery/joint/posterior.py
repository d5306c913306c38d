"""The posterior over successive windows: the signal, and what it says about the prior."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from server.arrays import Array
from server.ecg.filters import smooth
from server.recovery.joint.mother import MaternalBeats
from server.recovery.joint.observed import Observed
from server.recovery.joint.prior import BURST_SHARE, Prior
from server.recovery.joint.spectrum import trust
from server.recovery.joint.window import solve

# These were chosen on the development records.
_FAST_ENVELOPE_S, _SLOW_ENVELOPE_S = 0.032, 0.5
_FAST_SHARE = 0.7
_LEVELS = (0.1, 2.0)  # A window that is louder still may as well hold wander or hum.
_RIDGE = 2.0  # So many beats' worth holds a template where it is: a rare kind has few.
_LEAST_MISFIT = 1e-12  # Rounding can take that of a silent source below zero.


class Posterior:
    """Solves successive windows, each of which has some rows of every lead.

    Args:
        envelopes: (sources, windows, N), or None for stationary sources.
        teach: whether to gather what `improved_mother` and `mean_scatter` need.
    """

    def __init__(
        self, observed: Observed, envelopes: Array | None = None, teach: bool = False
    ) -> None:
        self._observed, self._envelopes = observed, envelopes
        self.prior, self.beats = observed.prior, observed.beats
        self._solved = [
            solve(
                self.prior,
                window.y,
                None if envelopes is None else envelopes[:, index],
                window.shapes,
                observed.design(window) if teach else None,
            )
            for index, window in enumerate(observed.windows)
        ]
        self.misfit = np.maximum([one.misfit for one in self._solved], _LEAST_MISFIT)
        """y'C^-1 y per row, (windows, sources): 1 where a source is as loud as expected."""

    @cached_property
    def _whitened(self) -> Array:
        """Phi' C^-1 y, (sources, windows, N): its product with a signal is that signal's score."""
        weights = np.stack([one.weights for one in self._solved], axis=1)
        return np.ascontiguousarray(self.prior.bands.sensing.carried_back(weights))

    @cached_property
    def mother(self) -> Array:
        """Her part of the signal, (windows, N, leads)."""
        pairs = zip(self._observed.windows, self._solved, strict=True)
        return np.array([self._observed.mother(window, one.strays) for window, one in pairs])

    @cached_property
    def rest(self) -> Array:
        """The signal without the mother's beats, (windows, N, leads)."""
        if self._envelopes is None:
            sources = self.prior.whole.filter(self._whitened)
        else:
            sources = self.prior.calm.filter(self._whitened) + self._bursts(self._envelopes)
        offsets = np.array([window.offset for window in self._observed.windows])
        return sources.transpose(1, 2, 0) @ self.prior.mixing + offsets

    def signal(self) -> Array:
        return self.mother + self.rest

    def back_projection(self) -> Array:
        """Phi' C^-1 y in the leads, (windows, N, leads)."""
        return self._whitened.transpose(1, 2, 0) @ self.prior.unmixing.T

    def sharpened(self) -> "Posterior":
        """Solved again, with envelopes that follow this estimate."""
        return Posterior(self._observed, self._next_envelopes(_FAST_SHARE))

    def slow_envelopes(self) -> Array:
        """Those as short as a beat follow the noise too, and so hide faint beats."""
        return self._next_envelopes(fast_share=0.0)

    def _bursts(self, envelopes: Array) -> Array:
        return envelopes * self.prior.burst_filter(envelopes * self._whitened)

    def _next_envelopes(self, fast_share: float) -> Array:
        """Envelopes that follow this estimate: over half a second, and with `fast_share` of their
        variance over the length of a fetal QRS."""
        fast, level = self.prior.burst_filter(self._whitened), self.misfit
        if self._envelopes is not None:
            fast = fast * (1 / BURST_SHARE - 1) + self._bursts(self._envelopes)
            level = level * np.mean(self._envelopes**2, axis=2).T
        power, rate_hz = fast.T**2, self.prior.bands.rate_hz
        variance = (1 - fast_share) * smooth(power, _SLOW_ENVELOPE_S * rate_hz)
        if fast_share:
            variance += fast_share * smooth(power, _FAST_ENVELOPE_S * rate_hz)
        variance = np.maximum(variance, 0.0)
        variance *= np.clip(level, *_LEVELS) / (variance.mean(axis=0) + 1e-300)
        return np.ascontiguousarray(np.sqrt(variance).T)

    def mean_scatter(self) -> Array:
        """Y'C^-1 Y per row, (sources, leads, leads), scaled to give each source a misfit of 1."""
        weights = trust(self.misfit)
        weights /= np.sum(weights * self.misfit, axis=0) + 1e-300
        return np.einsum("ws,wslm->slm", weights, [one.scatter for one in self._solved])

    def improved_beats(self) -> MaternalBeats:
        """Her beats, with the change of gain and time that is common to the sources taken in."""
        if self.prior.deviations is None:
            return self.beats
        near, weights, strays, determined = self._by_beat()
        deviations = self.prior.deviations[self.beats.kinds[near], :2]
        pull, precision = np.zeros((2, len(self.beats.places), 2))
        np.add.at(pull, near, np.sum(weights * strays[:, :2] / deviations, axis=2))
        np.add.at(precision, near, np.sum(weights * determined[:, :2] / deviations**2, axis=2))
        return self.beats.corrected(pull, precision, self.prior.bands.rate_hz)

    def improved_mother(self) -> Prior:
        """The prior with her templates refitted by generalized least squares, and the deviations
        from them by MacKay's update."""
        prior = self.prior
        assert prior.templates
        assert prior.deviations is not None
        (count, _, sources), size = prior.deviations.shape, prior.templates.splines.shape[1]
        pairs, pull = (
            np.zeros((count, count, sources, size, size)),
            np.zeros((count, sources, size)),
        )
        windows = zip(self._observed.windows, trust(self.misfit), self._solved, strict=True)
        for window, weights, solved in windows:
            kinds, shape = window.kinds, (len(window.kinds), size)
            own = (weights[:, None, None] * solved.gram).reshape(sources, *shape, *shape)
            pairs[kinds[:, None], kinds] += own.transpose(1, 3, 0, 2, 4)
            pull[kinds] += (weights[:, None] * solved.pull).reshape(sources, *shape).swapaxes(0, 1)
        gram = pairs.transpose(2, 0, 3, 1, 4).reshape(sources, count * size, -1)
        # One beat's worth of the present value keeps a shape that nothing determines as it is.
        seen, expected = np.ones((2, *prior.deviations.shape))
        near, weights, strays, determined = self._by_beat()
        np.add.at(seen, self.beats.kinds[near], weights * strays**2)
        np.add.at(expected, self.beats.kinds[near], determined)
        of_one_beat = np.einsum("sii->s", gram) / size / max(len(self.beats.kinds), 1)
        gram += (_RIDGE * of_one_beat[:, None, None] + 1e-300) * np.eye(count * size)
        change = np.linalg.solve(gram, np.hstack(list(pull))[:, :, None])[:, :, 0].T @ prior.mixing
        return replace(
            prior,
            templates=prior.templates.changed_by(change.reshape(count, size, -1)),
            deviations=prior.deviations * np.sqrt(seen / expected),
        )

    def _by_beat(self) -> tuple[Array, Array, Array, Array]:
        """For each beat in each window: its number, the trust in that window (beats, 1, sources),
        and its `strays` and `determined`, each (beats, shapes, sources)."""
        assert self.prior.deviations is not None
        placed, shape = [one.placed for one in self._observed.windows], self.prior.deviations.shape
        return (
            np.array([one.beat for own in placed for one in own], int),
            np.repeat(trust(self.misfit)[:, None], list(map(len, placed)), axis=0),
            np.hstack([one.strays for one in self._solved]).T.reshape(-1, *shape[1:]),
            np.hstack([one.determined for one in self._solved]).T.reshape(-1, *shape[1:]),
        )
