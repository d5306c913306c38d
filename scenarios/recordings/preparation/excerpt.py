"""The part of a recording that the settings choose: its leads, its span and its marks."""

from dataclasses import dataclass

import numpy as np

from scenarios import limits
from scenarios.errors import InputError, suggestion
from scenarios.recordings.columns import names
from scenarios.recordings.columns.table import AS_AXIS, NOT_ECG
from scenarios.recordings.marks import adult_marks, fetal_marks_s
from scenarios.recordings.source import AdultMarks, Channel, Source, lead_name, voltage_unit
from scenarios.settings.sections import RecordSettings
from server.arrays import Array

_ANSWER = "as it gives the answer away"


def _reason_to_leave_out(channel: Channel, kept: list[Channel]) -> str | None:
    """`kept` are the channels that the file's layout and values do not rule out."""
    name, unit = channel.name, channel.unit
    if channel.left_out:
        return channel.left_out
    if names.is_scalp_name(name):
        return "scalp electrode"
    if names.names_other_signal(name):
        return NOT_ECG
    is_spare = names.is_spare_name(name) and not names.is_ecg_name(name)
    if is_spare and any(names.is_ecg_name(own.name) for own in kept):
        return NOT_ECG
    if unit is None or voltage_unit(unit):
        return None
    if names.is_ecg_name(name):
        return NOT_ECG if names.is_other_unit(unit) else None
    any_voltage = any(voltage_unit(own.unit or "") for own in kept)
    return None if names.is_arbitrary_unit(unit) and not any_voltage else NOT_ECG


def _answers(leads: dict[int, str]) -> list[int]:
    """Simulators save the parts beside their mixture. But `fECG` may also name abdominal leads."""
    truths = [i for i, name in leads.items() if names.is_truth_name(name)]
    rest = {i: name for i, name in leads.items() if i not in truths}
    fetal = [
        i for i, name in rest.items() if names.is_fetal_name(name) and "abd" not in name.lower()
    ]
    mixed = [i for i, name in rest.items() if i not in fetal and not names.is_maternal_name(name)]
    return truths + (fetal if len(fetal) <= len(mixed) else []) if rest else []


def _index(lead: int | str, source: Source) -> int:
    known = [channel.name for channel in source.channels]
    if isinstance(lead, int):
        if not 1 <= lead <= len(known):
            raise InputError(
                f"record.leads has {lead}, but {source.name} has leads 1 to {len(known)}"
            )
        return lead - 1
    for spellings in (known, [name.lower() for name in known]):
        for spelling in (lead, lead.lower()):
            if spelling in spellings:
                return spellings.index(spelling)
    abdominal = sorted(set(range(len(known))) - set(left_out_channels(source)))
    by_place = {lead_name(place): index for place, index in enumerate(abdominal)}
    if lead.lower() in by_place:
        return by_place[lead.lower()]
    raise InputError(
        f"record.leads has {lead!r}, which is not in {source.name}; {suggestion(lead, known)}"
    )


def left_out_channels(source: Source) -> dict[int, str]:
    """Why each channel that is no abdominal lead is none, by its index."""
    kept = [channel for channel in source.channels if not channel.left_out]
    reasons = dict(enumerate(_reason_to_leave_out(channel, kept) for channel in source.channels))
    leads = {index: source.channels[index].name for index in reasons if not reasons[index]}
    reasons |= dict.fromkeys(_answers(leads), _ANSWER)
    return {index: reason for index, reason in reasons.items() if reason}


def choose_leads(source: Source, wanted: list[int | str] | None) -> tuple[list[int], list[str]]:
    """The channels' indices, and notes on those that were left out."""
    left_out: dict[str, list[str]] = {}
    if wanted is not None:
        chosen = [_index(lead, source) for lead in wanted]
    elif source.refusal:
        raise InputError(source.refusal)
    else:
        reasons = left_out_channels(source)
        chosen = [index for index in range(len(source.channels)) if index not in reasons]
        for index, reason in reasons.items():
            if reason != AS_AXIS:  # That goes without saying.
                left_out.setdefault(reason, []).append(source.channels[index].name)
    if not chosen:
        listed = "; ".join(f"{reason}: {', '.join(own)}" for reason, own in left_out.items())
        units = {c.unit for c in source.channels if c.unit and c.left_out != AS_AXIS}
        listed += "".join(f"; {u} is no voltage" for u in sorted(units) if names.is_other_unit(u))
        raise InputError(
            f"{source.name} has no abdominal ECG lead ({listed}); choose with record.leads"
        )
    if len(chosen) > limits.LEADS:
        raise InputError(
            f"{source.name} has {len(chosen)} leads, above the limit of {limits.LEADS}; "
            "choose some with record.leads"
        )
    notes = [f"Left out, {reason}: {', '.join(own)}." for reason, own in left_out.items()]
    for name in (source.channels[index].name for index in chosen):
        if names.is_scalp_name(name):
            notes.append(
                f"{name} seems to be a scalp electrode, which gives the answer away; in "
                "record.leads, lead1, lead2 and so on count only the abdominal leads."
            )
    return chosen, notes


@dataclass(frozen=True)
class Lead:
    index: int
    """Among the source's channels."""
    name: str
    unit: str | None
    rate_hz: float
    first_sample: int
    samples: int


@dataclass(frozen=True)
class Excerpt:
    leads: list[Lead]
    fetal_beats_s: Array | None
    """From the excerpt's start."""
    adult_marks: AdultMarks | None
    notes: list[str]


def _rate_hz(channel: Channel, source: Source, settings: RecordSettings) -> float:
    stated, given = channel.rate_hz, settings.sample_rate_hz
    if stated is None and given is None:
        raise InputError(
            f"{source.path or source.name} does not state its sample rate; "
            "give it with --set record.sample_rate_hz=RATE"
        )
    low, high = limits.SOURCE_RATE_HZ
    if stated and given and low <= stated <= high and abs(given / stated - 1) > 0.01:
        raise InputError(
            f"record.sample_rate_hz is {given:g}, but {source.name} states {stated:g} Hz; leave it "
            "unset (the node's rate is node.sample_rate_hz)"
        )
    rate_hz = given or stated or 0.0
    if not low <= rate_hz <= high:
        raise InputError(
            f"{source.name} has a sample rate of {rate_hz:g} Hz, which is too "
            f"{'slow' if rate_hz < low else 'fast'} for an ECG ({low:g} to {high:g} Hz); if that "
            "rate is wrong, set record.sample_rate_hz to the true one"
        )
    return rate_hz


def _unit(channel: Channel, source: Source, settings: RecordSettings) -> str | None:
    stated, given = voltage_unit(channel.unit or ""), voltage_unit(settings.unit or "")
    if stated and given and stated != given:
        raise InputError(
            f"record.unit is {given}, but {source.name} states {stated}; leave it unset"
        )
    return stated or given or channel.unit


def _span_s(available_s: float, source: Source, settings: RecordSettings) -> float:
    if settings.start_s >= available_s:
        raise InputError(
            f"record.start_s is {settings.start_s:g}, but {source.name} lasts {available_s:g} s; "
            "start earlier"
        )
    span_s = min(available_s - settings.start_s, settings.duration_s or np.inf)
    if span_s > limits.DURATION_S:
        raise InputError(
            f"{source.name} lasts {span_s / 86400:,.1f} days, above the limit of "
            f"{limits.DURATION_S / 86400:g}; choose a part with record.duration_s"
        )
    return span_s


def excerpt_of(source: Source, settings: RecordSettings) -> Excerpt:
    """No sample is read for this."""
    chosen, notes = choose_leads(source, settings.leads)
    channels = [source.channels[index] for index in chosen]
    rates = [_rate_hz(channel, source, settings) for channel in channels]
    if (stated := channels[0].rate_hz) and abs(rates[0] / stated - 1) > 0.01:
        notes.append(f"The file gives {stated:g} Hz, which no ECG has; {rates[0]:g} Hz was used.")
    length_s = min(c.samples / rate_hz for c, rate_hz in zip(channels, rates, strict=True))
    span_s = _span_s(length_s, source, settings)
    if settings.duration_s and span_s < settings.duration_s - 1 / min(rates):
        notes.append(
            f"record.duration_s is {settings.duration_s:g}, but only {span_s:g} s are there."
        )
    leads = []
    for index, channel, rate_hz in zip(chosen, channels, rates, strict=True):
        first = round(settings.start_s * rate_hz)
        samples = min(round(span_s * rate_hz), channel.samples - first)
        unit = _unit(channel, source, settings)
        leads.append(Lead(index, channel.name, unit, rate_hz, first, samples))
    marks_s, mark_notes = fetal_marks_s(source, settings, max(rates), length_s)
    if marks_s is not None:
        marks_s = marks_s - settings.start_s
        marks_s = marks_s[(marks_s >= 0) & (marks_s < span_s)]
        if not len(marks_s) and not source.synthetic:
            mark_notes.append(
                f"No fetal mark lies in the {span_s:g} s from {settings.start_s:g} s on, so no "
                "beats are scored."
            )
    adult, adult_notes = adult_marks(source, settings, max(rates))
    adult = adult and adult.part(settings.start_s, span_s)
    return Excerpt(leads, marks_s, adult, [*source.notes, *notes, *mark_notes, *adult_notes])
