"""Why a node could not be built: one obstacle, with its note, for each cause."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from channel.hub import HUBS
from channel.links import LINKS
from channel.links.bluetooth_le import BluetoothLe1M
from scenarios.settings.scenario import Scenario
from scenarios.settings.sections.link import RadioSettings
from sensor_node.energy.equipment import Equipment, Obstacle

LIMITS = ("ram", "flash", "processor", "battery", "parts", "hub", "product")


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What a run asked of the processor, under the names of its metrics."""

    ram_bytes: int
    flash_bytes: int
    processor_load: float
    interrupt_load: float
    """The longest interrupt over the time between two samples."""


def _numbers(values: Iterable[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)


def obstacles(scenario: Scenario, equipment: Equipment) -> Iterator[Obstacle]:
    """What the settings ask and the parts or the standard cannot do."""
    node, front_end = scenario.node, equipment.front_end
    profiles = {
        f"hardware {equipment.hardware_name}": equipment.hardware,
        f"front end {node.front_end}": front_end,
        f"regulator {node.regulator}": equipment.regulator,
        f"battery {node.battery}": equipment.battery,
    }
    for name, profile in profiles.items():
        if not profile.real_product:
            yield Obstacle("product", f"The {name} is no real product.")
    yield from missing_powers(equipment, [equipment.tx_power_dbm])
    if not front_end.has_rate(node.sample_rate_hz):
        yield Obstacle(
            "parts",
            f"The front end {node.front_end} cannot sample at {node.sample_rate_hz:g} Hz; its "
            f"rates for node.sample_rate_hz are {_numbers(front_end.sample_rates_hz or [])}.",
        )
    if front_end.bits and node.adc_bits > front_end.bits:
        yield Obstacle(
            "parts",
            f"The front end {node.front_end} has {front_end.bits} bits, not {node.adc_bits}; "
            "lower node.adc_bits.",
        )
    yield from _undervoltages(equipment, node.front_end_logic_v)
    if refusal := _hub_refusal(scenario.radio):
        yield Obstacle("hub", refusal)


def _undervoltages(equipment: Equipment, logic_v: float | None) -> Iterator[Obstacle]:
    hardware, battery_v = equipment.hardware, equipment.battery.voltage_v
    parts = {
        "processor": hardware.processor,
        "radio": hardware.radio,
        "front end": equipment.front_end,
    }
    starved = [
        f"the {name} needs {part.min_supply_v:g} V"
        for name, part in parts.items()
        if battery_v < (part.min_supply_v or 0) and not equipment.regulates(part.supply_v)
    ]
    draws_on_it = bool(equipment.front_end.logic_v_ua)
    if logic_v and draws_on_it and battery_v < logic_v and not equipment.regulates(logic_v):
        starved.append(f"node.front_end_logic_v is {logic_v:g} V")
    if starved:
        yield Obstacle(
            "battery",
            f"The battery has {battery_v:g} V, but {', and '.join(starved)}; set "
            "node.regulator=switching to step it up.",
        )


def _hub_refusal(radio: RadioSettings) -> str | None:
    """Why the hub would not make this connection."""
    hub, interval_ms = HUBS[radio.hub], radio.connection_interval_ms
    if not issubclass(LINKS[radio.link], BluetoothLe1M):
        if hub.only_bluetooth:
            return f"A {radio.hub} has no {radio.link}; set radio.link to ble-1m or ble-2m."
        return None
    if not hub.shortest_interval_ms <= interval_ms <= hub.longest_sleep_ms:
        return (
            f"A {radio.hub} hub refuses radio.connection_interval_ms {interval_ms:g}; use "
            f"{hub.shortest_interval_ms:g} to {hub.longest_sleep_ms:g}."
        )
    if radio.peripheral_latency > hub.largest_latency(interval_ms):
        return (
            f"A {radio.hub} hub refuses radio.peripheral_latency {radio.peripheral_latency} at "
            f"{interval_ms:g} ms; use at most {hub.largest_latency(interval_ms)}."
        )
    return None


def missing_powers(equipment: Equipment, powers_dbm: Iterable[float]) -> Iterator[Obstacle]:
    chip = equipment.hardware.radio
    if missing := [power for power in sorted(powers_dbm) if not chip.has_power(power)]:
        yield Obstacle(
            "parts",
            f"The radio of {equipment.hardware_name} cannot send at {_numbers(missing)} dBm; "
            f"its levels for radio.tx_power_dbm are {_numbers(chip.powers_dbm)}.",
        )


def overloads(equipment: Equipment, needs: Needs, power_mw: float) -> Iterator[Obstacle]:
    """What a run needed beyond the processor's and the battery's limits."""
    processor, battery = equipment.hardware.processor, equipment.battery
    if needs.ram_bytes > processor.ram_bytes:
        yield Obstacle(
            "ram",
            f"The node needs {needs.ram_bytes:,} B of RAM; its processor has "
            f"{processor.ram_bytes:,}.",
        )
    if processor.flash_bytes and needs.flash_bytes > processor.flash_bytes:
        yield Obstacle(
            "flash",
            f"The node needs {needs.flash_bytes:,} B of flash; its processor has "
            f"{processor.flash_bytes:,}. Shorten encoder.window.",
        )
    if needs.processor_load > 1:
        yield Obstacle(
            "processor", f"The processor cannot keep up: its load is {needs.processor_load:.0%}."
        )
    elif needs.interrupt_load > 1:
        yield Obstacle(
            "processor",
            f"The processor would miss samples: its longest interrupt takes "
            f"{needs.interrupt_load:.0%} of the time between two. Lower node.sample_rate_hz, or "
            "use fewer leads.",
        )
    current_ma = power_mw / battery.voltage_v
    if battery.rated_current_ma and current_ma > battery.rated_current_ma:
        yield Obstacle(
            "battery",
            f"The mean current, {current_ma:.2f} mA, is above the battery's rated "
            f"{battery.rated_current_ma:g} mA, so a real cell would last less long.",
        )
