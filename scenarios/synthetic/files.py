"""What the generator takes from a user's files: a fetal rate, and noise."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from scenarios import limits
from scenarios.errors import InputError
from scenarios.recordings.columns.table import AS_AXIS
from scenarios.recordings.formats.registry import open_source
from scenarios.recordings.preparation.acquire import acquire
from scenarios.recordings.source import Source
from scenarios.settings.sections import RecordSettings, SyntheticSettings
from scenarios.settings.sections.signal import FETAL_BPM, RATE_HZ
from scenarios.spool import CHUNK
from server.arrays import Array

_FETAL_RATE = re.compile(r"fhr|fo?etal", re.IGNORECASE)
_ANY_RATE = re.compile(r"^hr$|^rate$|heart.?rate|^bpm$", re.IGNORECASE)
_NO_FETAL_RATE = re.compile(r"mhr|matern|mother|movement|quality|confidence", re.IGNORECASE)
_CONTRACTION = re.compile(r"^(uc|ua)(\b|_)|toco|contraction|uterine", re.IGNORECASE)
_LONGEST_NOISE_S = 3600.0


@contextmanager
def _about(key: str) -> Iterator[None]:
    """The readers of recordings give their advice in terms of `record`."""
    try:
        yield
    except InputError as error:
        text = str(error).replace("record.path", key).replace("record.sample_rate_hz", f"{key}_hz")
        if re.search(r"\brecord\.[a-z]", text):
            text += " (here, settings under `record` have no effect, so change the file instead)"
        raise InputError(text if text.startswith(key) else f"{key}: {text}") from error


@dataclass(frozen=True)
class RateTrace:
    """Times count from the start of the synthetic signal."""

    time_s: Array
    rate_bpm: Array
    contraction: Array | None
    """From 0 at rest to 1 at a strong peak, if the file has recorded them."""
    bridged_share: float


def _rate_channel(source: Source) -> int:
    """The first named as fetal, else as a rate, else the only one in bpm, else the only one."""
    values = {i: c for i, c in enumerate(source.channels) if c.left_out != AS_AXIS}
    own = {i: c for i, c in values.items() if not _NO_FETAL_RATE.search(c.name)}
    named = [i for name in (_FETAL_RATE, _ANY_RATE) for i in own if name.search(own[i].name)]
    in_bpm = [i for i, channel in own.items() if (channel.unit or "").lower() == "bpm"]
    for candidates in (named[:1], in_bpm, list(own)):
        if len(candidates) == 1:
            return candidates[0]
    names = ", ".join(channel.name for channel in values.values())
    raise InputError(f"which of {names} in {source.name} is the fetal rate? Name that column FHR")


def _timed(source: Source, index: int, settings: SyntheticSettings) -> tuple[Array, Array]:
    """The times and values of a whole channel."""
    channel, given_hz = source.channels[index], settings.rate_trace_hz
    if channel.rate_hz and given_hz and abs(given_hz / channel.rate_hz - 1) > 0.01:
        raise InputError(
            f"synthetic.rate_trace_hz is {given_hz:g}, but {source.name} states "
            f"{channel.rate_hz:g} Hz; leave it unset"
        )
    rate_hz = channel.rate_hz or given_hz
    if not rate_hz:
        raise InputError(
            f"{source.name} does not state its sample rate; give it with "
            "--set synthetic.rate_trace_hz=RATE"
        )
    length_s = channel.samples / rate_hz
    if settings.rate_trace_start_s + settings.duration_s > length_s + 1 / rate_hz:
        raise InputError(
            f"{source.name} lasts {length_s:g} s, too little for {settings.duration_s:g} s from "
            f"{settings.rate_trace_start_s:g} s on; lower synthetic.duration_s or "
            "synthetic.rate_trace_start_s"
        )
    time_s = np.arange(channel.samples) / rate_hz - settings.rate_trace_start_s
    return time_s, source.read([index], 0, channel.samples)[:, 0]


def _contraction(source: Source, settings: SyntheticSettings, at_s: Array) -> Array | None:
    """A tocogram has no absolute scale, so it is scaled by its own rest and peaks."""
    found = [i for i, channel in enumerate(source.channels) if _CONTRACTION.search(channel.name)]
    if not found:
        return None
    time_s, pressure = _timed(source, found[0], settings)
    known = np.isfinite(pressure)
    rest, peak = np.percentile(pressure[known], [25, 99]) if known.any() else (0, 0)
    if peak <= rest:
        return None
    return np.clip((np.interp(at_s, time_s[known], pressure[known]) - rest) / (peak - rest), 0, 1)


def read_rate_trace(settings: SyntheticSettings) -> RateTrace:
    """Values that no fetal heart has, such as the 0 for no signal, are bridged."""
    low, high = FETAL_BPM
    with _about("synthetic.rate_trace"):
        reading = RecordSettings(sample_rate_hz=settings.rate_trace_hz)
        source = open_source(settings.rate_trace or "", reading)
        time_s, rate_bpm = _timed(source, _rate_channel(source), settings)
        possible = (rate_bpm >= low) & (rate_bpm <= high)
        if possible.sum() < 0.5 * np.count_nonzero(np.nan_to_num(rate_bpm)):
            raise InputError(
                f"most values in {source.name} are outside {low:g} to {high:g}; give a fetal "
                "rate in bpm"
            )
        first = max(0, int(np.searchsorted(time_s, 0, "right")) - 1)
        used = possible[first : np.searchsorted(time_s, settings.duration_s)]
        if not used.any():
            raise InputError(
                f"{source.name} has no fetal rate in the {settings.duration_s:g} s from "
                f"{settings.rate_trace_start_s:g} s on; change synthetic.rate_trace_start_s"
            )
        return RateTrace(
            time_s,
            np.interp(time_s, time_s[possible], rate_bpm[possible]),
            _contraction(source, settings, time_s),
            float(np.mean(~used)),
        )


def _noise_leads(source: Source) -> list[int | str]:
    """By number. Noise may have any name or unit, but times, counters and flags are none."""
    leads: list[int | str] = [i + 1 for i, c in enumerate(source.channels) if not c.left_out]
    if not leads:
        raise InputError(f"{source.name} has no channel that holds a signal; give another file")
    return leads[: limits.LEADS]


class RecordedNoise:
    """Each lead plays one of the file's channels from a random place, back and forth."""

    def __init__(self, rng: np.random.Generator, settings: SyntheticSettings, samples: int) -> None:
        with _about("synthetic.noise_file"):
            reading = RecordSettings(
                sample_rate_hz=settings.noise_file_hz, duration_s=_LONGEST_NOISE_S, marks="none"
            )
            source = open_source(settings.noise_file or "", reading)
            reading.leads = _noise_leads(source)
            self._noise = acquire(source, reading, RATE_HZ)
        self._channels = np.resize(np.flatnonzero(self._noise.live), settings.leads)
        self._period = 2 * len(self._noise)
        # Evenly apart, so that leads that share a channel do not share their noise.
        places = (rng.random() + np.arange(settings.leads) / settings.leads) % 1
        self._offsets = (places * len(self._noise)).astype(int)
        heard = min(samples, self._period)
        total, squares = np.zeros((2, settings.leads))
        for start in range(0, heard, CHUNK):
            x = self._played(start, min(start + CHUNK, heard))
            total += x.sum(axis=0)
            squares += np.sum(x**2, axis=0)
        self._mean = total / heard
        deviation = np.sqrt(np.maximum(squares / heard - self._mean**2, 0))
        self._gain = settings.noise_file_uv / np.where(deviation > 0, deviation, np.inf)

    def _played(self, start: int, stop: int) -> Array:
        leads = []
        for channel, offset in zip(self._channels, self._offsets, strict=True):
            places = (offset + np.arange(start, stop)) % self._period
            places = np.minimum(places, self._period - 1 - places)
            part = self._noise.read(places.min(), places.max() + 1)[:, channel]
            leads.append(part[places - places.min()] - self._noise.mean[channel])
        return np.column_stack(leads)

    def read(self, start: int, stop: int) -> Array:
        """In microvolts, (samples, leads)."""
        return (self._played(start, stop) - self._mean) * self._gain
