"""The settings under `[server]` and `[control]`."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from scenarios.settings.sections.base import Section, Text, among, listed, setting
from sensor_node.packet.frame import MOST_RATIOS
from server.control.registry import NO_POLICY, POLICIES
from server.control.registry import check_name as check_policy_name
from server.extraction.registry import EXTRACTIONS
from server.recovery.basis import BASES
from server.recovery.registry import check_name as check_solver_name


class ServerSettings(Section):
    """Recovery, extraction and the server's capacity."""

    recovery: Annotated[str, AfterValidator(check_solver_name)] = setting(
        "bsbl-fm0", "For `cs`: a name from `wbansim list`, `module:Name` or `file.py:Name`."
    )
    recovery_options: dict[str, Any] = Field(
        default_factory=dict, description="Options of that solver, such as `noise` or `tolerance`."
    )
    training: Text | list[Text] | None = setting(
        None,
        "What a solver with `fit` learns from: a recording, a folder, a pattern, `synthetic`, or a "
        "list of those.",
    )
    basis: Annotated[str, among(BASES)] = setting(
        "dct", f"In which the signal is taken to be sparse: {listed(BASES)}."
    )
    block_size: int = setting(32, "Coefficients in a block.", ge=1)
    extraction: Annotated[str, among(EXTRACTIONS)] = setting(
        "fastica", f"How the fetal beats are found: {listed(EXTRACTIONS)}."
    )
    adult_beats: bool = setting(
        False, "Find an adult's beats in the recovered signal, and score them by EC57's rules."
    )
    context_s: float = setting(
        60.0,
        "The longest stretch that extraction and `bsbl-joint` see at once. Shorter: less delay, "
        "less accuracy.",
        ge=5,
        le=600,
    )
    update_s: float | None = setting(
        None,
        "How often beats are reported, rounded to whole windows. Unset: once a segment.",
        gt=0,
        le=600,
    )
    deadline_s: float = setting(
        2.0, "How long after its last sample a window waits for packets.", gt=0, le=600
    )
    workers: int = setting(1, "Jobs that the server runs at once, for all nodes together.", ge=1)
    unit_ms: float = setting(
        6.0, "The modelled time of one unit of work (assumption: one desktop core).", ge=0, le=1e6
    )
    backlog_windows: int = setting(
        128, "A node's windows that may wait for the server; more become gaps.", ge=1
    )

    @property
    def training_names(self) -> list[str]:
        return [self.training] if isinstance(self.training, str) else self.training or []


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return value.split(",")
    return [value] if isinstance(value, int | float) else value


Percent = Annotated[float, Field(ge=1, lt=100)]


class ControlSettings(Section):
    """How the server steers the node."""

    policy: Annotated[str, AfterValidator(check_policy_name)] = setting(
        NO_POLICY, f"{listed([NO_POLICY, *POLICIES])}, `module:Name` or `file.py:Name`."
    )
    options: dict[str, Any] = Field(
        default_factory=dict, description="Options of that policy, such as `margin_db`."
    )
    ratios: Annotated[list[Percent], BeforeValidator(_as_list)] = setting(
        [60.0, 70.0],
        "The further compression ratios that a policy may command, in percent. Only those above "
        "the encoder's own count.",
        max_length=MOST_RATIOS - 1,
    )
    silence_s: float = setting(
        20.0,
        "A node that hears no command for this long returns to the scenario's own settings.",
        gt=0,
        le=3600,
    )

    @property
    def closes_loop(self) -> bool:
        return self.policy != NO_POLICY
