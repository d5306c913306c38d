"""The candidates that `wbansim design` searches."""

import json
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from channel.hub import HUBS
from channel.links import LINKS
from channel.links.bluetooth_le import BluetoothLe1M
from scenarios.errors import InputError
from scenarios.recordings.source import MICROVOLTS
from scenarios.settings.idle import effective_settings, idle_keys, setting_of
from scenarios.settings.keys import flattened
from scenarios.settings.scenario import Scenario
from scenarios.simulation.building.input_files import load_equipment, load_profile
from scenarios.simulation.network import load_signals
from scenarios.studies.design.judge import OF_THE_LINK, CandidateDesign, Choice
from scenarios.studies.design.requirements import Requirement
from scenarios.studies.study import Study, combinations, idle_axis
from sensor_node.energy.hardware import FrontEnd, RadioChip
from sensor_node.energy.profile_files import built_in_profiles
from server.segments import WARM_UP_S

Grid = Mapping[str, Sequence[Any]]

_ENCODERS: dict[str, Grid] = {
    "raw": {"node.adc_bits": [8, 12]},
    "lossless": {"node.adc_bits": [8, 10, 12]},
    "decimate": {"encoder.compression_ratio": [50, 65, 75], "node.adc_bits": [8, 12]},
    "wavelet": {"encoder.compression_ratio": [50, 70, 80, 90], "node.adc_bits": [12]},
    "cs": {
        "encoder.compression_ratio": [30, 50, 65, 75],
        "encoder.measurement_bits": [8, 12],
        "encoder.ones_per_column": [4],
    },
}
_RETRIES = [0, 3, 7]
_INTERVALS_MS = [250, 1000]
_ADC_RANGE_UV = 1000.0  # Assumption: room for an abdominal ECG with its wander.
_SERVICE_ALLOWANCE_S = 0.5
_SHORTEST_CONTEXT_S = 5.0


class Space:
    """What the user holds fixed or varies replaces the values that would be tried."""

    def __init__(
        self, base: Scenario, study: Study, needs: Sequence[Requirement], records: Sequence[str]
    ) -> None:
        self._base, self._needs, self._varied = base, needs, study.vary
        self._given: Grid = {key: [value] for key, value in study.set.items()} | study.vary
        self.notes: list[str] = []
        adc = self._adc(records)
        self._defaults = [
            {key: value for key, value in (adc | reporting).items() if key not in self._given}
            for reporting in self._ways_to_report()
        ]

    @property
    def names_its_parts(self) -> bool:
        """Whoever names a link or a chip has asked for it, even if no shop sells it."""
        named = self._given.keys() & {"radio.link", "node.hardware"}
        return bool(named) or self._base.node.hardware is not None

    def candidates(self, real_parts: bool) -> list[CandidateDesign]:
        """Each distinct one whose settings go together."""
        found: dict[str, CandidateDesign] = {}
        refusals: list[tuple[Choice, InputError]] = []
        accepted: list[Choice] = []
        for encoder, link, rest in product(
            self._encoders(), self._links(real_parts), self._defaults
        ):
            choice = encoder | link | rest
            try:
                scenario = self._base.with_settings(choice)
            except InputError as error:
                refusals.append((choice, error))
                continue
            accepted.append(choice)
            idle = idle_keys(scenario)
            own = {key: value for key, value in choice.items() if setting_of(key) not in idle}
            identity = json.dumps(effective_settings(scenario), sort_keys=True, default=repr)
            if identity not in found:
                if own != choice:
                    scenario = self._base.with_settings(own)
                found[identity] = CandidateDesign(own, scenario)
        for choice, refusal in refusals:
            # A given value that fails in every combination is a mistake.
            never = (all(c[key] != choice[key] for c in accepted) for key in self._varied)
            if not accepted or any(never):
                raise refusal
        candidates = list(found.values())
        self._note_what_nodes_overrule(candidates)
        for key, values in self._varied.items():
            if len(values) > 1 and not any(key in one.choice for one in candidates):
                raise idle_axis(key, candidates[0].scenario)
        return candidates

    def _note_what_nodes_overrule(self, candidates: Sequence[CandidateDesign]) -> None:
        chosen = {key for one in candidates for key in one.choice}
        for number, node in enumerate(self._base.nodes, 1):
            if own := sorted(chosen & flattened(node).keys()):
                self.notes.append(
                    f"Node {number} keeps its own {', '.join(own)} in every design; to have that "
                    "searched, take it out of the node's [[nodes]] table."
                )

    def _adc(self, records: Sequence[str]) -> Choice:
        """A device cannot fit its range to a recording that is still to come."""
        if "node.adc_range_uv" in self._given and not any(self._given["node.adc_range_uv"]):
            return {}
        for path in records:
            signal = load_signals(self._base.with_settings({"record.path": path}))[0]
            if not all(unit in MICROVOLTS for unit in signal.units):
                self.notes.append(
                    f"{signal.name} states no unit, so the ADC's range was fitted to it in "
                    "hindsight, which flatters narrow samples; set record.unit."
                )
                return {}
        range_uv = self._base.node.adc_range_uv or _ADC_RANGE_UV
        return {"node.adc_range_uv": range_uv, "node.adc_centre": "first-sample"}

    def _ways_to_report(self) -> list[Choice]:
        """Waiting for a segment is most of the latency, so a bound on that decides how to wait."""
        server = self._base.server
        bounds = [
            need.bound
            for need in self._needs
            if need.plain_key == "latency.max_s" and "<" in need.relation and need.bound > 0
        ]
        is_live = server.update_s or any(self._given.get("server.update_s", []))
        if is_live or not bounds:
            return [{}]
        bound_s = min(bounds)
        # A segment is analysed once its last window has met its deadline.
        room_s = 0.98 * bound_s - server.deadline_s - _SERVICE_ALLOWANCE_S
        if server.context_s <= room_s:
            return [{}]
        segments = {"server.context_s": round(max(_SHORTEST_CONTEXT_S, room_s), 2)}
        live = {"server.update_s": min(bound_s / 4, server.context_s)}
        if bound_s < _SHORTEST_CONTEXT_S:
            return [live]
        # Short segments lose beats, but on a short recording the live mode never warms up.
        are_short = room_s < WARM_UP_S and server.extraction != "none"
        return [segments, live] if are_short or "server.context_s" in self._given else [segments]

    def _sample_rates_hz(self) -> list[float]:
        """The front end's two rates around the scenario's, of which one is usually its own."""
        own_hz = self._base.node.sample_rate_hz
        front_end = load_profile("front_end", FrontEnd, self._base.node.front_end)
        offered = sorted(front_end.sample_rates_hz or [own_hz / 2, own_hz, 2 * own_hz])
        lower = [rate for rate in offered if 100 <= rate < own_hz]
        higher = [rate for rate in offered if own_hz <= rate <= 4000]
        if any(need.section == "fidelity" for need in self._needs):
            # Fidelity is measured against the ADC's input, so a slower ADC would lower the bar.
            return higher[:2] or lower[-1:]
        return lower[-1:] + higher[:1]

    def _encoders(self) -> list[Choice]:
        given = {key: v for key, v in self._given.items() if not key.startswith(OF_THE_LINK)}
        rates = {"node.sample_rate_hz": self._sample_rates_hz()}
        choices: list[Choice] = []
        for kind in given.pop("encoder.kind", list(_ENCODERS)):
            grid = {"encoder.kind": [kind], **_ENCODERS.get(kind, {}), **rates, **given}
            choices += combinations(grid)
        return choices

    def _hardware(self) -> Sequence[str | None]:
        if "node.hardware" in self._given or self._base.node.hardware:
            return self._given.get("node.hardware", [self._base.node.hardware])
        return list(built_in_profiles("hardware"))

    def _powers_dbm(self, radio: RadioChip) -> Sequence[float | None]:
        """The radio's own levels nearest to its default, to 10 and 20 dB less, and its highest."""
        default_dbm = radio.default_tx_power_dbm
        if self._base.channel.model not in ("body", "trace"):
            return [self._base.radio.tx_power_dbm]  # Less power would seem to cost nothing.
        levels = radio.powers_dbm
        wanted = (default_dbm - 20, default_dbm - 10, default_dbm, max(levels))
        return sorted({min(levels, key=lambda level: abs(level - dbm)) for dbm in wanted})

    def _link_names(self) -> list[str]:
        hubs = self._given.get("radio.hub", [self._base.radio.hub])
        if all(hub in HUBS and HUBS[hub].only_bluetooth for hub in hubs):
            return [name for name, link in LINKS.items() if issubclass(link, BluetoothLe1M)]
        return list(LINKS)

    def _links(self, real_parts: bool) -> list[Choice]:
        given = {key: v for key, v in self._given.items() if key.startswith(OF_THE_LINK)}
        given.pop("node.hardware", None)
        choices: list[Choice] = []
        refusal = None
        for link, name in product(given.pop("radio.link", self._link_names()), self._hardware()):
            parts = {"radio.link": link, "node.hardware": name}
            try:
                scenario = self._base.with_settings(parts | {"radio.tx_power_dbm": None})
                hardware = load_equipment(scenario).hardware
            except InputError as error:
                refusal = error
                continue
            if real_parts and not hardware.real_product:
                continue
            # Bluetooth LE resends until it succeeds; a limit there would not be the standard.
            resends_for_ever = LINKS[link].default_retries == float("inf")
            usual = {
                "radio.tx_power_dbm": self._powers_dbm(hardware.radio),
                "channel.max_retries": [None] if resends_for_ever else _RETRIES,
                "radio.connection_interval_ms": [
                    scenario.radio.connection_interval_ms,
                    *_INTERVALS_MS,
                ],
            }
            choices += [parts | choice for choice in combinations(usual | given)]
        if not choices and refusal:
            raise refusal
        return choices
