"""What would be read from a file, without reading it all."""

from dataclasses import dataclass
from math import isfinite

from scenarios.errors import InputError
from scenarios.recordings.formats.registry import open_source
from scenarios.recordings.preparation.excerpt import (
    Lead,
    choose_leads,
    excerpt_of,
    left_out_channels,
)
from scenarios.recordings.source import Source
from scenarios.settings.sections import RecordSettings
from server.arrays import Array

_NO_RATE = (
    "The file does not state its sample rate, so it cannot be run, and no marks were read; give "
    "the rate with --set record.sample_rate_hz=RATE."
)
# Under these settings all that does not depend on the rate can still be shown.
_ANY_RATE = {"sample_rate_hz": 1000.0, "start_s": 0.0, "duration_s": None, "marks": "none"}


@dataclass(frozen=True)
class LeadFacts:
    number: int
    """As `record.leads` counts."""
    name: str
    unit: str | None
    rate_hz: float | None
    samples: int
    first_value: float | None
    """In the lead's own unit; None if it is missing."""


@dataclass(frozen=True)
class LeftOut:
    number: int
    name: str
    reason: str


@dataclass(frozen=True)
class Inspection:
    leads: list[LeadFacts]
    fetal_beats_s: Array | None
    left_out: list[LeftOut]
    notes: list[str]

    @property
    def fastest(self) -> LeadFacts:
        return max(self.leads, key=lambda lead: lead.samples)


def inspect_record(settings: RecordSettings) -> Inspection:
    source = open_source(settings.path or "", settings, preview=settings.start_s == 0)
    chosen, _ = choose_leads(source, settings.leads)
    has_rate = settings.sample_rate_hz or all(source.channels[index].rate_hz for index in chosen)
    excerpt = excerpt_of(source, settings if has_rate else settings.model_copy(update=_ANY_RATE))
    leads = [
        LeadFacts(
            own.index + 1, own.name, own.unit, own.rate_hz if has_rate else None, own.samples,
            _first_value(source, own),
        )
        for own in excerpt.leads
    ]  # fmt: skip
    notes = excerpt.notes if has_rate else [*excerpt.notes, _NO_RATE]
    if len({lead.rate_hz for lead in leads}) > 1:
        notes.append("The leads differ in rate; the rate and length are those of the fastest.")
    reasons = left_out_channels(source)
    left_out = [
        LeftOut(index + 1, channel.name, reasons.get(index, "not in record.leads"))
        for index, channel in enumerate(source.channels)
        if index not in chosen
    ]
    return Inspection(leads, excerpt.fetal_beats_s, left_out, notes)


def _first_value(source: Source, lead: Lead) -> float | None:
    if lead.samples < 1:
        raise InputError(f"{source.name} has no sample at record.start_s; start earlier")
    value = float(source.read([lead.index], lead.first_sample, lead.first_sample + 1)[0, 0])
    return float(f"{value:.12g}") if isfinite(value) else None
