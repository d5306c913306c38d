"""The simulated server, decoding further windows while extraction is under way elsewhere.

Without a policy, all that the server's work can change of later windows is that they are shed from
a full backlog. While the backlog would have room even if nothing more had been worked off, its
modelled time can therefore lag behind the network's, and the result stays the same.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import simpy

from server.extraction.stream import FetalStream
from server.monitor import NOTHING_NEW, Recovered, Step
from server.simulated_server import SimulatedServer
from server.stream_server import Arrived

WINDOWS_AHEAD = 256
"""How far decoding may get ahead of extraction, which bounds the memory."""


class Extraction(Protocol):
    def begin(self, recovered: Recovered) -> Callable[[], Step]:
        """Start `monitor.extract`. The answers are waited for in the same order."""

    def collect(self) -> FetalStream | None:
        """The stream, with all that it has found."""


class LaggingClock(simpy.Environment):
    """Follows the clock `ahead`, but only as far as it has to."""

    def __init__(self, ahead: simpy.Environment) -> None:
        super().__init__()
        self._ahead = ahead
        self._later: deque[tuple[float, Callable[[], None]]] = deque()

    def later(self, action: Callable[[], None]) -> None:
        """Do it on reaching the time that is now `ahead`, after the own events of that instant."""
        self._later.append((self._ahead.now, action))

    def step(self) -> None:
        try:
            super().step()
        except Exception as copy:  # SimPy's, without the original's notes and traceback.
            original = copy.__cause__ or copy
            raise original from original.__cause__

    def catch_up(self, enough: Callable[[], bool], until: float) -> None:
        """The actions of one instant are done together, and so not those at `until`."""
        while not enough():
            if self._later and (due := self._later[0][0]) < min(self.peek(), until):
                self.run(self.timeout(due - self.now))
                while self._later and self._later[0][0] == due:
                    self._later.popleft()[1]()
            elif self.peek() <= until and self.peek() < math.inf:
                self.step()
            else:
                return


class PipelinedServer(SimulatedServer):
    def __init__(
        self, extraction: Extraction, *parts: Any, work_env: LaggingClock, **settings: Any
    ) -> None:
        super().__init__(*parts, work_env=work_env, **settings)
        self._extraction, self._clock = extraction, work_env
        self._begun: deque[Callable[[], Step]] = deque()
        self._not_yet_queued = 0

    def finish(self) -> None:
        self._clock.catch_up(lambda: False, math.inf)
        self.monitor.fetal = self._extraction.collect()

    def _has_room(self) -> bool:
        def certainly() -> bool:
            return self._backlog + self._not_yet_queued < self._backlog_limit

        self._clock.catch_up(certainly, self._env.now)
        return certainly()

    def _queue(self, arrived: Arrived) -> None:
        started = time.perf_counter()
        recovered = self.monitor.recover(self._values_of(arrived))
        self._begun.append(self._extraction.begin(recovered) if recovered else lambda: NOTHING_NEW)
        self.wall_s += time.perf_counter() - started
        self._not_yet_queued += arrived.values is not None
        self._clock.later(partial(self._queue_in_time, arrived))
        self._clock.catch_up(lambda: len(self._begun) <= WINDOWS_AHEAD, self._env.now)

    def _queue_in_time(self, arrived: Arrived) -> None:
        self._not_yet_queued -= arrived.values is not None
        super()._queue(arrived)

    def _step_for(self, arrived: Arrived) -> Step:
        return self._begun.popleft()()
