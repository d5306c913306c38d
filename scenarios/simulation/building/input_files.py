"""The files other than recordings that a scenario can name: matrix and profiles."""

from dataclasses import replace
from functools import cache
from typing import TypeVar, cast

import numpy as np

from channel.links import LINKS
from scenarios.errors import InputError, blaming
from scenarios.files import existing_file
from scenarios.recordings.formats.variables import load_variables
from scenarios.settings.scenario import Scenario
from scenarios.settings.toml_files import locate, read_model
from scenarios.simulation.feasibility import obstacles
from sensor_node.energy.equipment import Equipment
from sensor_node.energy.hardware import Battery, FrontEnd, Hardware, Profile, Regulator
from sensor_node.energy.profile_files import PROFILES, built_in_profiles
from sensor_node.matrix import checked_matrix
from server.arrays import Array

AnyProfile = TypeVar("AnyProfile", bound=Profile)


def load_matrix(name: str, window: int) -> Array:
    path = existing_file(name, "encoder.matrix")
    found = {
        key: array
        for key, array in load_variables(path).arrays.items()
        if array.ndim == 2 and min(array.shape) > 1
    }
    named = [array for key, array in found.items() if key.lower() == "phi"] or list(found.values())
    if len(named) != 1:
        raise InputError(
            f"encoder.matrix: {path} holds {len(named)} matrices; save one, or name it Phi"
        )
    shape = named[0].shape
    if max(shape) != window:
        raise InputError(
            f"encoder.matrix: {path} is {shape[0]} x {shape[1]}, but encoder.window is {window}; "
            f"set encoder.window to {max(shape)}"
        )
    matrix = np.asarray(named[0])
    with blaming(f"encoder.matrix, {path}"):
        # MATLAB 7.3 stores arrays transposed, and a sensing matrix is never tall.
        return checked_matrix(matrix.T if shape[0] > shape[1] else matrix)


def load_profile(kind: str, model: type[AnyProfile], name: str) -> AnyProfile:
    path = locate(name, built_in_profiles(kind), f"node.{kind}")
    read = _read_built_in if path.is_relative_to(PROFILES) else read_model
    return cast(AnyProfile, read(path, model))


_read_built_in = cache(read_model)
"""A user's own file may change between runs, so it is read every time."""


def load_equipment(scenario: Scenario) -> Equipment:
    node, link = scenario.node, LINKS[scenario.radio.link]
    name = node.hardware or link.default_hardware
    hardware = load_profile("hardware", Hardware, name)
    if link.standard not in hardware.radio.standards:
        raise InputError(
            f"node.hardware is {name!r}, whose radio speaks {', '.join(hardware.radio.standards)} "
            f"and not {link.standard}; use {link.default_hardware!r}, or leave it unset"
        )
    power_dbm = scenario.radio.tx_power_dbm
    power_dbm = hardware.radio.default_tx_power_dbm if power_dbm is None else power_dbm
    with blaming():
        hardware.radio.transmit_mw(power_dbm)
    battery = load_profile("battery", Battery, node.battery)
    equipment = Equipment(
        hardware_name=name,
        hardware=hardware,
        front_end=load_profile("front_end", FrontEnd, node.front_end),
        regulator=load_profile("regulator", Regulator, node.regulator),
        battery=battery,
        tx_power_dbm=power_dbm,
        logic_v=node.front_end_logic_v or hardware.processor.supply_v or battery.voltage_v,
        standby=node.unused_chips == "standby",
    )
    return replace(equipment, obstacles=tuple(obstacles(scenario, equipment)))
