"""From a policy's decisions to command packets. It works without SimPy."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sensor_node.packet.command import AgreedModes, CommandPacket
from sensor_node.packet.frame import Mode
from server.control.policy import Choices, Command, Observation, Policy

_REMINDERS_PER_SILENCE = 5
"""The node times out only if about this many commands in a row are lost."""


class ImpossibleCommandError(ValueError):
    """A policy returned something that the node cannot be told."""


def command_of(mode: Mode, agreed_modes: AgreedModes) -> Command:
    return Command(mode.leads, agreed_modes.ratios[mode.ratio_index], mode.tx_power_dbm)


def mode_of(command: Command, choices: Choices) -> Mode:
    """Refuses what the node cannot do, in words for the policy's author."""
    if not isinstance(command, Command):
        raise ImpossibleCommandError(
            f"decide returned {command!r}; return a server.Command, or None"
        )
    leads = list(command.leads) if np.iterable(command.leads) else []
    if not leads or not all(_is_among(lead, choices.safe.leads) for lead in leads):
        raise ImpossibleCommandError(
            f"a command has the leads {command.leads!r}; give a list with one or more of "
            f"{list(choices.safe.leads)}"
        )
    if not _is_among(command.ratio, choices.ratios):
        raise ImpossibleCommandError(
            f"a command has the ratio {command.ratio!r}; give one of choices.ratios, "
            f"{list(choices.ratios)}. If the encoder has a ratio, control.ratios adds higher ones"
        )
    if not _is_among(command.tx_power_dbm, choices.powers_dbm):
        raise ImpossibleCommandError(
            f"a command has a power of {command.tx_power_dbm!r} dBm; give one of "
            f"choices.powers_dbm, {list(choices.powers_dbm)}"
        )
    ratio_index = choices.ratios.index(command.ratio)
    return Mode(tuple(sorted(set(map(int, leads)))), ratio_index, int(command.tx_power_dbm))


def _is_among(value: object, numbers: Sequence[float]) -> bool:
    """True equals 1, so a mask of leads would pass for the leads 0 and 1."""
    return np.isscalar(value) and not isinstance(value, bool | np.bool_) and value in numbers


class Controller:
    """Repeats a command until the data shows it obeyed, and then often enough to keep it alive."""

    def __init__(
        self,
        policy: Policy,
        choices: Choices,
        silence_s: float,
        post: Callable[[bytes], None],
        hub_is_busy: Callable[[], bool] = lambda: False,
    ) -> None:
        """`hub_is_busy` says whether the hub is still trying to send what was last posted."""
        self.listeners: list[Callable[[Command], None]] = []
        """Told of each command that is posted."""
        self._post, self._hub_is_busy = post, hub_is_busy
        self._policy = policy
        self._choices = choices
        self._reminder_s = silence_s / _REMINDERS_PER_SILENCE
        self._wanted = mode_of(choices.safe, choices)
        self._sent = 0
        self._sent_at_s = -math.inf

    def take(self, seen: Observation) -> None:
        choices, before = self._choices, self._wanted
        decision = self._policy.decide(seen)
        if decision is not None:
            self._wanted = mode_of(decision, choices)
        leads, ratio_index, power_dbm = self._wanted
        command = Command(leads, choices.ratios[ratio_index], power_dbm)
        obeyed = self._wanted == before and seen.used == command
        fading = command != choices.safe and seen.time_s - self._sent_at_s >= self._reminder_s
        if obeyed and not fading:
            return
        # Copies would pile up in an outage, and each would later undo the return to safe settings.
        if self._wanted == before and self._hub_is_busy():
            return
        self._post(CommandPacket(self._sent, self._wanted).to_bytes())
        self._sent += 1
        self._sent_at_s = seen.time_s
        for listener in self.listeners:
            listener(command)
