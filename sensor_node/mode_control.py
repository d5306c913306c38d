"""How a node obeys commands, and what was on for how long in each window."""

from collections import Counter, deque
from dataclasses import dataclass, field

from channel.links.base import Link
from sensor_node.packet.command import AgreedModes, CommandPacket
from sensor_node.packet.frame import DamagedPacketError, Mode


@dataclass
class CommandCounts:
    """Every command that the node hears is exactly one of these."""

    obeyed: int = 0
    stale: int = 0
    damaged: int = 0


class ModeControl:
    """The transmit power changes at once, and leads and ratio only between windows.

    The leads in use stay on until all the wanted ones have settled. Time is the number of samples
    taken, as firmware counts it.
    """

    def __init__(
        self, agreed_modes: AgreedModes, settling_samples: int, silence_samples: int
    ) -> None:
        self.agreed_modes = agreed_modes
        self.counts = CommandCounts()
        self.time_outs = 0
        """How often silence has sent the node back to its safe mode."""
        self.settling_samples = settling_samples
        self.silence_samples = silence_samples
        self._wanted = agreed_modes.safe
        self._in_use = agreed_modes.safe.leads
        self._ready_at = dict.fromkeys(self._in_use, 0)  # For each powered lead.
        self._last_number: int | None = None
        self._commanded = False  # A command was obeyed, and silence has not undone it.
        self._heard_at = 0

    @property
    def tx_power_dbm(self) -> int:
        return self._wanted.tx_power_dbm

    @property
    def powered_leads(self) -> tuple[int, ...]:
        return tuple(self._ready_at)

    def receive(self, data: bytes, samples_taken: int) -> None:
        try:
            command = CommandPacket.from_bytes(data)
        except DamagedPacketError:
            self.counts.damaged += 1
            return
        if not self.agreed_modes.allows(command.mode):
            self.counts.damaged += 1
        elif self._is_stale(command):
            self.counts.stale += 1
        else:
            self.counts.obeyed += 1
            self._commanded, self._last_number = True, command.number
            self._heard_at = samples_taken
            self._wanted = command.mode
            self._switch_power(samples_taken)

    def begin_window(self, samples_taken: int) -> Mode:
        """The mode of the window whose first sample is about to be taken."""
        silent = samples_taken - self._heard_at >= self.silence_samples
        if silent and self._commanded:
            self.time_outs += self._wanted != self.agreed_modes.safe
            self._commanded = False
            self._wanted = self.agreed_modes.safe
            self._switch_power(samples_taken)
        if all(self._ready_at[lead] <= samples_taken for lead in self._wanted.leads):
            self._in_use = self._wanted.leads
            self._switch_power(samples_taken)
        return self._wanted._replace(leads=self._in_use)

    def _is_stale(self, command: CommandPacket) -> bool:
        """After a silence the server may count afresh, but a repeat must not undo the safe mode."""
        if self._last_number is not None and self._commanded:
            return not command.follows(self._last_number)
        return command.number == self._last_number

    def _switch_power(self, samples_taken: int) -> None:
        settled_at = samples_taken + self.settling_samples
        needed = sorted({*self._in_use, *self._wanted.leads})
        self._ready_at = {lead: self._ready_at.get(lead, settled_at) for lead in needed}


@dataclass(frozen=True)
class SampledWindow:
    mode: Mode
    powered_ns: Counter[tuple[int, ...]] = field(default_factory=Counter)
    """The time for which each set of leads was powered. A lead that is settling is."""


class ModeTimeline:
    """Mode control on the simulation's clock.

    Windows begin on time even if the processor is behind with encoding earlier ones.
    """

    def __init__(
        self, mode_control: ModeControl, link: Link, start_ns: int, window_ns: int
    ) -> None:
        self.mode_control = mode_control
        self._link = link
        self._start_ns = self._booked_ns = start_ns
        self._window_ns = window_ns
        self._window = mode_control.agreed_modes.safe_codec.stream.window
        self._windows = deque([SampledWindow(mode_control.begin_window(0))])
        self._begun = 1
        link.downlink.open(self._receive)

    def take_window(self) -> SampledWindow:
        """The oldest window not yet taken. Its last sample must have been taken."""
        self._catch_up()
        self._link.radio.set_power(self.mode_control.tx_power_dbm)
        return self._windows.popleft()

    def _receive(self, data: bytes) -> None:
        self._catch_up()
        elapsed_ns = self._link.now - self._start_ns
        self.mode_control.receive(data, -(-elapsed_ns * self._window // self._window_ns))
        self._link.radio.set_power(self.mode_control.tx_power_dbm)

    def _catch_up(self) -> None:
        while (boundary_ns := self._start_ns + self._begun * self._window_ns) <= self._link.now:
            self._book(boundary_ns)
            mode = self.mode_control.begin_window(self._begun * self._window)
            self._windows.append(SampledWindow(mode))
            self._begun += 1
        self._book(self._link.now)

    def _book(self, until_ns: int) -> None:
        self._windows[-1].powered_ns[self.mode_control.powered_leads] += until_ns - self._booked_ns
        self._booked_ns = until_ns
