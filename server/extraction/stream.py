"""Extraction on a stream: overlapping segments of bounded length, joined into one account."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from server.arrays import Array
from server.ecg.filters import live_leads, nearest_beat, quantile
from server.extraction.recent import Joined, RecentSignal
from server.extraction.results import Beats, Context, Extracted, Learned, Report, Rival
from server.segments import Segments

_SAME_BEAT_S = 0.15  # Two segments can place one beat on either side of their border.
_NEWEST_S = 3.0
_SEARCH_EVERY_S, _FOLLOWING_S, _GLANCE_S = 8.0, 24.0, 10.5
_MOST_KNOWN_BEATS = 3000  # Enough for the longest context.


@dataclass(frozen=True)
class Stretch:
    """The part of the stream that one segment accounts for."""

    samples: range
    confidence: float
    rival: Rival | None = None


class FetalStream:
    """Collects beats and passes the waveform on.

    `beats` and `maternal_beats` are sample indices in the stream; `beats_s` are the same fetal
    beats, to a fraction of a sample. With `has_link`, the windows are a link's and can leave a
    rhythm of their own.
    """

    def __init__(
        self,
        method: Callable[[Array, float, Context], Extracted],
        segments: Segments,
        on_waveform: Callable[[Array], None],
        has_link: bool = True,
    ) -> None:
        self._has_link = has_link
        self._method, self._segments, self._on_waveform = method, segments, on_waveform
        self._recent = RecentSignal(segments)
        self._known_beats: deque[int] = deque(maxlen=_MOST_KNOWN_BEATS)
        self._received = self._analysed = self._reported = self._searched = self._learned_at = 0
        self.beats: list[int] = []
        self.beats_s: list[float] = []
        self.beat_confidence: list[float] = []
        self.inferred: list[bool] = []
        self.maternal_beats: list[int] = []
        self.stretches: list[Stretch] = []
        self.latest: Report | None = None
        self.samples_analysed, self.was_following = 0, False
        """Of the latest analysis: its length, and whether it had reported beats to follow."""

    def take(self, signal: Array, back_projection: Array | None = None) -> range:
        """Take one or more whole windows, (samples, leads); returns the samples now settled."""
        segments = self._segments
        self._recent.add(signal, back_projection)
        self._received += len(signal)
        if not segments.closes_segment((self._received - 1) // segments.window):
            return range(0)
        self._analyse()
        if self._received == segments.total:
            return self._settle(self._received)
        return (
            range(0) if self._still_warming_up() else self._settle(self._received - segments.margin)
        )

    def _still_warming_up(self) -> bool:
        """Live, the first report waits for a fetus while the context has room for more signal."""
        segments, (_, extracted) = self._segments, self._found
        if segments.update is None or self._reported or len(extracted.beats):
            return False
        return self._received + segments.update <= segments.context

    def finish(self) -> range:
        """Settle the rest of a stream of unknown length, just as if the length had been known."""
        if self._reported == self._received:
            return range(0)
        if self._analysed < self._received:
            self._analyse()
        return self._settle(self._received)

    def forget(self) -> None:
        """Drop all but the newest entry of each list, for a caller who keeps the reports."""
        fetal = self.beats, self.beats_s, self.beat_confidence, self.inferred
        for entries in (*fetal, self.maternal_beats, self.stretches):
            del entries[:-1]

    def _analyse(self) -> None:
        """Live, a fetus that is beyond doubt is followed in less signal, which saves work: mostly
        at a glance, with what was learned less than that long ago."""
        segments, size = self._segments, self._segments.context
        self._analysed, self.samples_analysed = self._received, 0
        if segments.update is not None and self._reported and (learned := self._found[1].learned):
            size = min(size, round(_FOLLOWING_S * segments.rate_hz))
            if self._received - self._learned_at < size and self._glance_suffices(learned, size):
                return
        may_search = self._search_is_due()
        self._searched = self._received if may_search else self._searched
        self._learned_at = self._received
        self._extract(self._recent.joined(self._reported, size), may_search)

    def _glance_suffices(self, learned: Learned, most: int) -> bool:
        size = min(most, round(_GLANCE_S * self._segments.rate_hz))
        joined = self._recent.joined(self._reported, size)
        if np.flatnonzero(live_leads(joined.signal)).tolist() != learned.leads:
            return False
        self._extract(joined, may_search=False, learned=learned)
        return self._found[1].learned is not None

    def _extract(self, joined: Joined, may_search: bool, learned: Learned | None = None) -> None:
        segments = self._segments
        context = Context(
            window_place=joined.samples % segments.window if self._has_link else None,
            back_projection=joined.back_projection,
            known_beats=np.flatnonzero(np.isin(joined.samples, self._known_beats)),
            settled=self._reported - (self._received - len(joined.signal)),
            may_search=may_search,
            learned=learned,
        )
        self._found = joined.signal, self._method(joined.signal, segments.rate_hz, context)
        self.samples_analysed += len(joined.signal)
        self.was_following = len(context.known_beats) > 0

    def _search_is_due(self) -> bool:
        """Live, now and then, and before a first report says that there is no fetus."""
        segments = self._segments
        if segments.update is None or not self._searched:
            return True
        warm_up_ends = not self._reported and self._received + segments.update > segments.context
        return warm_up_ends or self._received - self._searched >= _SEARCH_EVERY_S * segments.rate_hz

    def _settle(self, stop: int) -> range:
        """Report what the last analysis found up to that sample."""
        segments, (x, extracted) = self._segments, self._found
        settled, origin = range(self._reported, stop), self._received - len(x)
        self._reported = stop
        own = range(settled.start - origin, settled.stop - origin)
        self._on_waveform(extracted.waveform[own.start : own.stop, None])
        self._extend(self.maternal_beats, extracted.maternal_beats + origin, settled)
        beats = extracted.beats
        kept = self._extend(self.beats, beats.samples + origin, settled)
        if segments.update is not None:
            self._known_beats.extend((beats.samples + origin)[kept].tolist())
        beats_s = (beats.samples + beats.fractions + origin)[kept] / segments.rate_hz
        self.beats_s.extend(beats_s.tolist())
        self.beat_confidence.extend(beats.confidence[kept].tolist())
        self.inferred.extend(beats.inferred[kept].tolist())
        self.stretches.append(Stretch(settled, _confidence(beats, own), extracted.rival))
        newest = range(max(0, len(x) - round(_NEWEST_S * segments.rate_hz)), len(x))
        self.latest = Report(
            samples=settled,
            beats_s=beats_s,
            beat_confidence=beats.confidence[kept],
            confidence=_confidence(beats, newest),
            leads=tuple(np.flatnonzero(live_leads(x)).tolist()),
            clarity=extracted.clarity,
            inferred=beats.inferred[kept],
        )
        return settled

    def _extend(self, known: list[int], beats: Array, settled: range) -> Array:
        slack = _SAME_BEAT_S * self._segments.rate_hz
        earliest = max(settled.start - slack / 2, known[-1] + slack if known else 0)
        kept = (beats >= earliest) & (beats < settled.stop)
        known.extend(beats[kept].tolist())
        return kept


def _confidence(beats: Beats, samples: range) -> float:
    """The mean over `samples` of the nearest beat's probability; 0 where no beat is near."""
    if len(beats) < 2 or not samples:
        return 0.0
    owner = nearest_beat(beats.samples, samples.stop, 0.5)[samples.start :]
    distance = np.abs(np.arange(samples.start, samples.stop) - beats.samples[owner])
    near = distance <= 1.1 * quantile(np.diff(beats.samples), 0.75)
    return float(np.mean(beats.confidence[owner] * near))
