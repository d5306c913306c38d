"""Recovery window by window, with a prior that is learned from the windows before."""

from dataclasses import dataclass, replace

import numpy as np

from server.arrays import Array
from server.ecg.history import History, Leads, Window
from server.recovery.base import Solution
from server.recovery.joint.learning import learn
from server.recovery.joint.mother import NO_BEATS
from server.recovery.joint.observed import observe
from server.recovery.joint.posterior import Posterior
from server.recovery.joint.prior import Prior
from server.recovery.joint.segment import active_leads
from server.recovery.joint.spectrum import Bands

# These were chosen on the development records.
_MEMORY_S = 30.0
_LEARN_EVERY_S, _LEARN_IF_SURPRISED_S = 20.0, 6.0
_SURPRISE = 8.0  # A source is this many times louder or quieter than expected.


@dataclass
class _Lesson:
    """What the last windows with one set of leads have taught."""

    rough: Prior
    prior: Prior
    due_after: int
    """So many windows with those leads, and it is learned afresh."""
    windows_since: int = 0


class LiveRecovery:
    """Keeps one prior for each set of leads that the history holds."""

    def __init__(self, bands: Bands) -> None:
        self._bands = bands
        self._history = History(self._windows(_MEMORY_S))
        self._lessons: dict[Leads, _Lesson] = {}
        self._previous: Array | None = None

    def __call__(self, y: Array, noise: float = 0.0) -> Solution:
        """The next samples, (windows, N, leads), from (windows, M, leads) with NaN where lost."""
        centred, offsets = self._bands.sensing.centred(y)
        x = np.repeat(offsets, self._bands.size, axis=1)
        received: dict[int, Array] = {}
        for samples, values, on in zip(x, y, active_leads(y, centred), strict=True):
            window = self._history.add(values.copy(), on)
            received[window.number] = np.zeros_like(samples)
            if window.leads:
                received |= self._learn_if_due(window, noise)
                samples[:, on], received[window.number][:, on] = self._recover(window)
            self._previous = np.where(on, samples, np.nan)
        return Solution(x, back_projection=np.array([received[one] for one in sorted(received)]))

    def _windows(self, duration_s: float) -> int:
        return int(np.ceil(duration_s * self._bands.rate_hz / self._bands.size))

    def _learn_if_due(self, window: Window, noise: float) -> dict[int, Array]:
        """Learn afresh, so that nothing outlasts the windows that are held.

        Returns the new back projections of the windows since the leads last changed, by number.
        """
        in_history = {one.leads for one in self._history.windows}
        self._lessons = {leads: one for leads, one in self._lessons.items() if leads in in_history}
        for leads, lesson in self._lessons.items():
            lesson.windows_since += leads <= window.leads
        known = self._lessons.get(window.leads)
        if known and known.windows_since < known.due_after:
            return {}

        held, columns = self._history.latest(window.leads), sorted(window.leads)
        y = np.array([one.values[:, columns] for one in held])
        learned = learn(self._bands, y, np.full(len(columns), noise))
        due_after = self._windows(_LEARN_EVERY_S)
        if len(y) < self._windows(_MEMORY_S):
            due_after = min(due_after, max(1, len(y) // 2))
        self._lessons[window.leads] = _Lesson(learned.rough, learned.prior, due_after)
        received = np.zeros((len(y), self._bands.size, window.values.shape[1]))
        received[:, :, columns] = learned.posterior(y).back_projection()
        changed = [one.number for one in self._history.windows if one.leads != window.leads]
        since = max(changed, default=-1)
        return {
            one.number: part for one, part in zip(held, received, strict=True) if one.number > since
        }

    def _recover(self, window: Window) -> tuple[Array, Array]:
        """Its samples and its back projection, each (N, its leads)."""
        lesson, columns = self._lessons[window.leads], sorted(window.leads)
        prior, y, beats = lesson.prior, window.values[None][:, :, columns], NO_BEATS
        if prior.templates:
            estimate = Posterior(observe(lesson.rough, y)).signal()[0]
            # The last beat before the window can reach into it.
            before = estimate[:0] if self._previous is None else self._previous[:, columns]
            before = before[:0] if np.isnan(before).any() else before
            beats = prior.templates.locate(np.vstack([before, estimate]))
            beats = replace(beats, places=beats.places - len(before))
        steady = Posterior(observe(prior, y, beats))
        if np.abs(np.log(steady.misfit + 1e-300)).max() > np.log(_SURPRISE):
            lesson.due_after = min(lesson.due_after, self._windows(_LEARN_IF_SURPRISED_S))
        slow = Posterior(observe(prior, y, steady.improved_beats()), steady.slow_envelopes())
        return slow.sharpened().signal()[0], slow.back_projection()[0]
