"""The search: from the longest battery life down, until a design holds.

Every candidate that would outlive the winner is shown to fail, unless the budget runs out. So that
a search which is cut short still has a good answer, candidates whose encoder fails even on an
ideal channel wait until the others have had their turn.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from scenarios.errors import InputError
from scenarios.studies.design.judge import OF_THE_SIGNAL, CandidateDesign, Judge, Status
from scenarios.studies.plan import Trial

_BATCH = 4
_IDEAL = {"channel.model": "ideal"}


@dataclass
class DesignSearch:
    judge: Judge
    fresh_trials: Sequence[Trial]
    max_runs: int
    """Bounds the runs that rank the candidates by life."""
    budget: int
    """The candidates that may be run with a server."""

    _best: CandidateDesign | None = None
    _tested: int = 0
    _promising: dict[str, bool] = field(default_factory=dict)

    def run(self, candidates: Sequence[CandidateDesign]) -> tuple[list[CandidateDesign], list[str]]:
        """All candidates, best first, and where limits or errors cut the search short.

        Only the first can be the winner. Without shortcuts, no candidate beats it.
        """
        numbers = self._surveyed_trials(len(candidates))
        self._charge_closed_loops(candidates)
        self.judge.survey(candidates, numbers)
        if all(one.status is Status.ERROR for one in candidates):
            raise InputError(f"every design failed to run; the first says: {candidates[0].error}")
        ranked = sorted(candidates, key=lambda one: -one.life_days)
        self._descend(one for one in self._contenders(ranked) if self._is_promising(one, ranked))
        self._descend(self._contenders(ranked))
        shortcuts = self._shortcuts(ranked, len(numbers))
        if self._best:
            self._best.status = Status.WINNER
        return sorted(ranked, key=self._place), shortcuts

    def _surveyed_trials(self, candidates: int) -> list[int]:
        if candidates > self.max_runs:
            raise InputError(
                f"this search has {candidates:,} candidates, above the limit of {self.max_runs:,} "
                f"runs; hold more settings with --set, or allow it with --max-runs {candidates}"
            )
        total = len(self.judge.trials)
        count = min(total, self.max_runs // candidates)
        return np.linspace(0, total, count, endpoint=False).astype(int).tolist()

    def _charge_closed_loops(self, candidates: Sequence[CandidateDesign]) -> None:
        """Their lives depend on the server, so even ranking them takes full runs."""
        self._tested = sum(one.scenario.closes_loop for one in candidates)
        if self._tested > self.budget:
            raise InputError(
                f"this search has {self._tested:,} candidates with a control.policy, each of "
                f"which must be run with its server, and the budget is {self.budget:,}; hold more "
                f"settings with --set, or allow it with --budget {len(candidates)}"
            )

    def _could_win(self, candidate: CandidateDesign) -> bool:
        return self._best is None or candidate.life_days > self._best.life_days

    def _contenders(self, ranked: Sequence[CandidateDesign]) -> Iterator[CandidateDesign]:
        for candidate in ranked:
            undecided = candidate.status in (Status.OPEN, Status.PASSES)
            if undecided and self._could_win(candidate) and not self.judge.is_refuted(candidate):
                yield candidate

    def _is_promising(self, candidate: CandidateDesign, ranked: Sequence[CandidateDesign]) -> bool:
        """Whether its encoder passes on an ideal channel. That only decides who goes first."""
        path, judge = candidate.signal_path, self.judge
        if path not in self._promising:
            needs = [need for need in judge.needs if need.section in OF_THE_SIGNAL]
            alone = sum(one.signal_path == path for one in ranked) == 1
            self._promising[path] = True
            is_wanted = candidate.status is Status.OPEN and self._tested < self.budget
            if needs and is_wanted and not alone:
                ideal = CandidateDesign(candidate.choice, candidate.scenario.with_settings(_IDEAL))
                judge.survey([ideal], list(candidate.rows))
                judge.test([ideal], "Encoder on an ideal channel")
                self._promising[path] = all(judge.can_meet(ideal, need) for need in needs)
        return self._promising[path]

    def _is_afforded(self, candidate: CandidateDesign) -> bool:
        """Charges the budget for a candidate that still needs its first run with a server."""
        if candidate.status is Status.PASSES or candidate.scenario.closes_loop:
            return True
        if self._tested == self.budget:
            return False
        self._tested += 1
        return True

    def _descend(self, queue: Iterator[CandidateDesign]) -> None:
        within_budget = filter(self._is_afforded, queue)
        while batch := list(islice(within_budget, _BATCH)):
            self.judge.test(batch, f"Designs of {batch[0].life_days:.1f} days")
            for candidate in sorted(batch, key=lambda one: -one.life_days):
                if candidate.status is Status.PASSES and self._could_win(candidate):
                    self.judge.confirm(candidate, self.fresh_trials)
                if candidate.status is Status.CONFIRMED:
                    self._best = candidate

    def _shortcuts(self, ranked: Sequence[CandidateDesign], surveyed: int) -> list[str]:
        shortcuts, total = [], len(self.judge.trials)
        if surveyed < total:
            shortcuts.append(
                f"The search was cut short: lives were ranked on {surveyed} of the {total} "
                "records and seeds, so a design of nearly the same life may have been passed "
                f"over. Allow all with --max-runs {len(ranked) * total}."
            )
        if left := list(self._contenders(ranked)):
            shortcuts.append(
                f"The search was cut short by its budget of {self.budget:,} designs: "
                f"{len(left):,} that could have won, with up to {left[0].life_days:.2f} days, "
                f"were not run. Allow all with --budget {self.budget + len(left)}."
            )
        # A life of 0 is one that no run has given.
        crashed = [
            one
            for one in ranked
            if one.status is Status.ERROR and (not one.life_days or self._could_win(one))
        ]
        if crashed:
            shortcuts.append(
                f"Designs that might have won, but whose runs ended in an error: {len(crashed):,}. "
                f"The first says: {crashed[0].error}"
            )
        return shortcuts

    def _place(self, candidate: CandidateDesign) -> tuple[int, float]:
        rank = list(Status).index(candidate.status)
        if candidate.status is Status.FAILS:
            return rank, candidate.shortfall(self.judge.needs)
        return rank, -candidate.life_days
