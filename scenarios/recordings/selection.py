"""Which channels of a recording the node wears."""

import re

from scenarios import limits
from scenarios.errors import InputError, suggestion
from scenarios.recordings.source import Channel, Source, voltage_unit

_SCALP = re.compile(r"direct|scalp|\bfse\b", re.IGNORECASE)
_NOT_ECG = re.compile(
    r"resp|rsp|pleth|ppg|spo2|toco|accel|gyro|temp|trig|marker|event|status|sync|annot|eeg|emg|eog|ehg"
    r"|^(abp|art|pap|cvp|bp|saw|uc|ua|[fm]?hr|dc|acc[ _]?[xyz]?)[ _]?\d*$",
    re.IGNORECASE,
)
_ARBITRARY_UNITS = {"nu", "au", "a.u.", "adu", "adc", "lsb", "raw", "counts"}


def _reason_to_leave_out(channel: Channel, any_voltage: bool) -> str | None:
    if _SCALP.search(channel.name):
        return "scalp electrode"
    other_unit = channel.unit is not None and voltage_unit(channel.unit) is None
    if other_unit and not any_voltage:
        other_unit = (channel.unit or "").lower() not in _ARBITRARY_UNITS
    return "not ECG" if other_unit or _NOT_ECG.search(channel.name) else None


def _index(lead: int | str, source: Source) -> int:
    names = [channel.name for channel in source.channels]
    if isinstance(lead, int):
        if not 1 <= lead <= len(names):
            raise InputError(
                f"record.leads has {lead}, but {source.name} has leads 1 to {len(names)}"
            )
        return lead - 1
    for known in (names, [name.lower() for name in names]):
        for spelling in (lead, lead.lower()):
            if spelling in known:
                return known.index(spelling)
    raise InputError(
        f"record.leads has {lead!r}, which is not in {source.name}; {suggestion(lead, names)}"
    )


def choose_leads(source: Source, wanted: list[int | str] | None) -> tuple[list[int], list[str]]:
    """The channels' indices, and notes on those that were left out."""
    left_out: dict[str, list[str]] = {}
    if wanted is not None:
        chosen = [_index(lead, source) for lead in wanted]
    else:
        chosen, any_voltage = [], any(voltage_unit(c.unit or "") for c in source.channels)
        for index, channel in enumerate(source.channels):
            if reason := _reason_to_leave_out(channel, any_voltage):
                left_out.setdefault(reason, []).append(channel.name)
            else:
                chosen.append(index)
    if not chosen:
        names = ", ".join(channel.name for channel in source.channels)
        raise InputError(
            f"{source.name} has no abdominal ECG lead ({names}); choose with record.leads"
        )
    if len(chosen) > limits.LEADS:
        raise InputError(
            f"{source.name} has {len(chosen)} leads, above the limit of {limits.LEADS}; "
            "choose some with record.leads"
        )
    return chosen, [
        f"Left out, {reason}: {', '.join(names)}." for reason, names in left_out.items()
    ]
