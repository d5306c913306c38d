"""Settings that cannot matter, so that nobody draws conclusions from changing them."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

from channel.links import LINKS
from channel.models import MODELS
from scenarios.settings.keys import flattened
from scenarios.settings.paths import SYNTHETIC
from scenarios.settings.scenario import Scenario
from sensor_node.encoders import ENCODERS
from server.named_settings import named_settings
from server.recovery.registry import may_learn

_CHOICES: dict[str, Mapping[str, type]] = {
    "encoder.kind": ENCODERS,
    "radio.link": LINKS,
    "channel.model": MODELS,
}
_WITHOUT_SOLVER = ("raw", "lossless", "decimate", "wavelet")
"""An encoder that someone adds may have a matrix, and so need the solver."""
_BUILT_FROM = {
    "phi": {"compression_ratio", "ones_per_column", "run_length", "matrix"},
    "log": {"trace", "trace_link"},
}
_SYNTHETIC_DETAILS = {
    ("deceleration_bpm",): ("deceleration_start_s", "deceleration_duration_s"),
    ("mains_uv",): ("mains_hz",),
    ("early_beat_share",): ("early_beat_interval",),
    ("movement_interval_s",): ("movement_degrees",),
    ("contraction_interval_s",): ("contraction_duration_s",),
    ("contraction_interval_s", "rate_trace"): ("contraction_uv", "contraction_fall_bpm"),
    ("rate_trace",): ("rate_trace_start_s", "rate_trace_hz"),
    ("noise_file",): ("noise_file_uv", "noise_file_hz"),
}
"""The settings that switch a feature on, and those that only shape it."""
_Rule = tuple[Iterable[str], str]
"""Keys, and the circumstance in which they have no effect."""


@cache
def _used(kind: type) -> set[str]:
    return {setting for name in named_settings(kind) for setting in _BUILT_FROM.get(name, {name})}


def _of_other_parts(scenario: Scenario) -> Iterator[_Rule]:
    for key, registry in _CHOICES.items():
        section, field = key.split(".")
        chosen = getattr(getattr(scenario, section), field)
        others = set().union(*map(_used, registry.values())) - _used(registry[chosen])
        yield [f"{section}.{setting}" for setting in sorted(others)], f"{key} = {chosen}"


def _overruled(scenario: Scenario) -> Iterator[_Rule]:
    encoder, channel, synthetic = scenario.encoder, scenario.channel, scenario.synthetic
    if encoder.kind in _WITHOUT_SOLVER:
        solver = ("recovery", "recovery_options", "basis", "block_size")
        yield [f"server.{name}" for name in solver], f"encoder.kind = {encoder.kind}"
    if encoder.kind in _WITHOUT_SOLVER or not may_learn(scenario.server.recovery):
        yield ["server.training"], "a decoder that does not learn"
    if encoder.matrix is not None:
        drawn = ("compression_ratio", "ones_per_column", "run_length")
        yield [f"encoder.{name}" for name in drawn], "encoder.matrix set"
    if channel.path_loss_db is not None:
        yield ["channel.position", "channel.distance_mm"], "channel.path_loss_db set"
    if channel.position != "abdomen":
        yield ["channel.distance_mm"], f"channel.position = {channel.position}"
    if channel.loss_rate == 0:
        yield ["channel.burst_frames"], "channel.loss_rate = 0"
    if scenario.radio.link == "802.15.4" and not scenario.radio.acknowledge:
        yield ["channel.max_retries", "channel.ack_loss_rate"], "radio.acknowledge = false"
    if not scenario.control.closes_loop:
        control = ["control.options", "control.ratios", "control.silence_s"]
        yield [*control, "channel.command_loss_rate", "node.unused_chips"], "control.policy = none"
    if "compression_ratio" not in _used(ENCODERS[encoder.kind]):
        yield ["control.ratios"], f"encoder.kind = {encoder.kind}"
    if scenario.node.front_end == "max30003":
        yield ["node.front_end_logic_v", "node.unused_chips"], "node.front_end = max30003"
    if scenario.record.path is None:
        yield ["record.variable", "record.decimal"], "record.path unset"
    elif SYNTHETIC not in scenario.server.training_names:
        yield [f"synthetic.{name}" for name, _ in synthetic], "a recording"
    if synthetic.rate_trace is not None:
        yield ["synthetic.fetal_bpm"], "synthetic.rate_trace set"


def _switched_off(scenario: Scenario) -> Iterator[_Rule]:
    for switches, details in _SYNTHETIC_DETAILS.items():
        if not any(getattr(scenario.synthetic, switch) for switch in switches):
            off = " and ".join(f"synthetic.{switch}" for switch in switches)
            yield [f"synthetic.{detail}" for detail in details], f"{off} unset or 0"


def idle_keys(scenario: Scenario) -> dict[str, str]:
    """For one node's settings: each key that has no effect, and the circumstance."""
    idle: dict[str, str] = {}
    for keys, circumstance in (
        *_of_other_parts(scenario),
        *_overruled(scenario),
        *_switched_off(scenario),
    ):
        for key in keys:
            idle.setdefault(key, circumstance)
    return idle


def setting_of(key: str) -> str:
    """`server.recovery_options` for `server.recovery_options.noise`."""
    return ".".join(key.split(".")[:2])


def effective_settings(scenario: Scenario) -> list[dict[str, Any]]:
    """Each node's settings that can matter. Scenarios that agree in them give one result."""
    effective = []
    for node in scenario.per_node():
        idle = idle_keys(node)
        flat = flattened(node.model_dump(exclude={"description"}))
        effective.append({key: flat[key] for key in flat if setting_of(key) not in idle})
    return effective


def idle_settings(scenario: Scenario) -> list[str]:
    """Notes on the settings of one node that were changed in vain."""
    changed = set(map(setting_of, flattened(scenario.model_dump(exclude_defaults=True))))
    if scenario.server.adult_beats and scenario.record.path:
        # The scenario `adult` brings a synthetic adult for a recording to replace.
        changed = {key for key in changed if not key.startswith("synthetic.")}
    notes = [
        f"{key} has no effect with {circumstance}."
        for key, circumstance in idle_keys(scenario).items()
        if key in changed
    ]
    record, server = scenario.record, scenario.server
    names_fetal_marks = record.marks not in (None, "none") and not record.names_adult_marks
    if names_fetal_marks and server.adult_beats and server.extraction == "none":
        notes.append(
            "record.marks has no effect: an adult's marks are read only from an .atr file."
        )
    if scenario.radio.tx_power_dbm is not None and scenario.channel.model not in ("body", "trace"):
        notes.append(
            "With this channel.model, radio.tx_power_dbm changes the energy but not the losses."
        )
    if scenario.control.policy == "adaptive" and scenario.server.update_s is None:
        notes.append(
            "Without server.update_s, adaptive learns of trouble too late to switch leads off or "
            "raise the ratio, and only sets the power. The scenario adaptive has all it needs."
        )
    return notes
