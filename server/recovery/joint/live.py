"""Recovery window by window, with a prior that is learned from the windows before."""

from dataclasses import dataclass, field, replace

import numpy as np

from server.arrays import Array
from server.ecg.history import History, Leads, Window
from server.recovery.base import Solution
from server.recovery.joint.learning import SHORTEST_FOR_BEATS_S, Learned, draft, refined
from server.recovery.joint.mother import NO_BEATS
from server.recovery.joint.observed import observe
from server.recovery.joint.posterior import Posterior
from server.recovery.joint.prior import Prior
from server.recovery.joint.segment import active_leads
from server.recovery.joint.spectrum import Bands

# These were chosen on the development records.
_MEMORY_S = 30.0
_LEARN_EVERY_S, _LEARN_IF_SURPRISED_S, _AFRESH_EVERY_S = 20.0, 6.0, 90.0
_SURPRISE = 8.0  # A source is this many times louder or quieter than expected.
_CHANGE, _CHANGED_WINDOWS = 2.0, 3  # The same, in each of so many windows in a row.


@dataclass
class _Lesson:
    """What the last windows with one set of leads have taught."""

    rough: Prior
    prior: Prior
    is_draft: bool
    due_after: int
    """So many windows with those leads, and it is improved."""
    age: int
    """The windows from its fresh start to its last improvement."""
    is_provisional: bool
    """Whether the back projections so far were made without templates, or from too few windows."""
    windows_since: int = 0
    misfits: list[Array] = field(default_factory=list)
    """Each source's, in the windows that it has recovered."""

    def is_worth_improving(self) -> bool:
        """Not without templates, nor if the signal has changed for more than a moment."""
        if self.prior.templates is None or self.is_draft:
            return self.is_draft
        last = np.array(self.misfits[-_CHANGED_WINDOWS:])
        return bool(last.min(axis=0).max() < _CHANGE and last.max(axis=0).min() > 1 / _CHANGE)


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
        """Improve the lesson, or now and then start afresh, so that nothing spoiled can last.

        Returns back projections to replace provisional ones, by number, as far back as the leads
        were the same.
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
        noises, age = np.full(len(columns), noise), known.age + known.windows_since if known else 0
        if known and known.is_worth_improving() and age < self._windows(_AFRESH_EVERY_S):
            learned = refined(known.rough, known.prior, y, noises, known.is_draft)
        else:
            learned, age = draft(self._bands, y, noises), 0
        was_provisional = not known or known.is_provisional
        is_early = learned.is_draft or len(y) < self._windows(_MEMORY_S)
        is_provisional = not learned.prior.templates or (was_provisional and is_early)
        self._lessons[window.leads] = _Lesson(
            learned.rough,
            learned.prior,
            learned.is_draft,
            self._due_after(learned, len(y)),
            age,
            is_provisional,
        )
        if not was_provisional or learned.is_draft or len(y) < self._windows(SHORTEST_FOR_BEATS_S):
            return {}
        changed = [one.number for one in self._history.windows if one.leads != window.leads]
        numbers = np.array([one.number for one in held])
        own = np.flatnonzero(numbers > max(changed, default=-1))
        received = np.zeros((len(own), self._bands.size, window.values.shape[1]))
        received[:, :, columns] = learned.posterior(y, own).back_projection()
        return dict(zip(numbers[own].tolist(), received, strict=True))

    def _due_after(self, learned: Learned, held: int) -> int:
        if learned.is_draft:
            return 1
        if (until_beats := self._windows(SHORTEST_FOR_BEATS_S) - held) > 0:
            return min(held, until_beats)
        if held < self._windows(_MEMORY_S):
            return max(1, held // 2)
        return self._windows(_LEARN_EVERY_S)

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
        lesson.misfits.append(steady.misfit[0])
        if np.abs(np.log(steady.misfit)).max() > np.log(_SURPRISE):
            lesson.due_after = min(lesson.due_after, self._windows(_LEARN_IF_SURPRISED_S))
        slow = Posterior(observe(prior, y, steady.improved_beats()), steady.slow_envelopes())
        return slow.sharpened().signal()[0], slow.back_projection()[0]
