"""The settings under `[record]` and `[synthetic]`: what the node is given."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from scenarios import limits
from scenarios.settings.sections.base import Leads, Section, Text, among, setting

RATE_HZ = 1000
"""At which the signal is generated."""
FETAL_BPM = (45.0, 280.0)
_FETAL = {"ge": FETAL_BPM[0], "le": FETAL_BPM[1]}
_MOST_ODD_BEATS = 0.5


class RecordSettings(Section):
    """The recording that the node wears."""

    path: Text | None = setting(
        None, "A file or `physionet:DATABASE/RECORD`. Unset: the synthetic signal."
    )
    leads: Leads | None = setting(
        None,
        "Names, or numbers from 1. Unset: all but scalp and non-ECG channels. `lead1`, `lead2` and "
        "so on count among those, in any recording.",
    )
    start_s: float = setting(0.0, "Where to begin.", ge=0)
    duration_s: float | None = setting(None, "How much to use. Unset: to the end.", gt=0)
    sample_rate_hz: float | None = setting(None, "For a file that states no rate.", gt=0)
    unit: Literal["V", "mV", "uV", "µV", "nV"] | None = setting(
        None, "`V`, `mV`, `uV` or `nV`, for a file that states no unit."
    )
    marks: Text | None = setting(
        None,
        "The file of fetal beat marks, an adult's `.atr`, or `none`. Unset: looked for beside the "
        "record.",
    )
    marks_unit: Literal["samples", "s", "ms", "us", "ns"] | None = setting(
        None,
        "`samples`, `s`, `ms`, `us` or `ns`, for a text list. Unset: by its header, else samples "
        "if whole, else seconds.",
    )
    variable: Text | None = setting(
        None,
        "The array to use in a MATLAB or `.npz` file, or several with commas between them. "
        "Unset: the one named as an ECG, else the largest.",
    )
    decimal: Literal[".", ","] | None = setting(
        None, "The decimal mark of a text file in which it is ambiguous."
    )

    @property
    def names_adult_marks(self) -> bool:
        return (self.marks or "").lower().endswith(".atr")


class SyntheticSettings(Section):
    """The synthetic signal that is used without a recording. Its defaults are assumptions."""

    duration_s: float = setting(60.0, "Length.", gt=0, le=limits.DURATION_S)
    leads: int = setting(4, "Leads.", ge=1, le=limits.LEADS)
    site: Annotated[str, among(("abdomen", "chest"))] = setting(
        "abdomen",
        "`abdomen`: the leads see the hearts from any side. `chest`: the first lies along the R "
        "wave of the adult, whom the `maternal` settings describe.",
    )
    maternal_bpm: float = setting(80.0, "The mother's mean rate.", ge=35, le=180)
    fetal_bpm: float = setting(140.0, "The fetus's mean rate.", **_FETAL)
    maternal_uv: float = setting(100.0, "The maternal R wave in a typical lead.", ge=0)
    ventricular_share: float = setting(
        0.0,
        "The share of the mother's beats that are premature and ventricular; 0.5 is bigeminy.",
        ge=0,
        le=_MOST_ODD_BEATS,
    )
    fetal_uv: float = setting(15.0, "The fetal R wave in a typical lead; 0 for no fetus.", ge=0)
    noise_uv: float = setting(3.0, "Muscle and electrode noise, RMS between its bursts.", ge=0)
    wander_uv: float = setting(20.0, "Baseline wander, RMS.", ge=0)
    mains_uv: float = setting(2.0, "Amplitude of the mains hum.", ge=0)
    mains_hz: float = setting(50.0, "The frequency of the mains.", gt=0, le=400)
    tremor_uv: float = setting(0.0, "The mother's tremor in a typical lead, RMS.", ge=0)
    tremor_hz: float = setting(5.0, "The tremor's mean frequency.", ge=1, le=20)
    deceleration_bpm: float | None = setting(
        None, "The fetal rate at the bottom of a deceleration. Unset: none.", **_FETAL
    )
    deceleration_start_s: float = setting(15.0, "When the deceleration begins.", ge=0)
    deceleration_duration_s: float = setting(30.0, "How long until the rate is back.", gt=0)
    early_beat_share: float = setting(
        0.0, "The share of fetal beats that come early; 0.5 is bigeminy.", ge=0, le=_MOST_ODD_BEATS
    )
    early_beat_interval: float = setting(
        0.62, "The interval before an early beat, as a share of the normal one.", ge=0.4, le=0.95
    )
    dropped_beat_share: float = setting(
        0.0,
        "The share of fetal beats that are dropped; 0.5 is a 2:1 block.",
        ge=0,
        le=_MOST_ODD_BEATS,
    )
    movement_interval_s: float | None = setting(
        None, "The mean time between two turns of the fetus. Unset: it lies still.", ge=6
    )
    movement_degrees: float = setting(45.0, "How far the fetus turns each time.", ge=0, le=180)
    contraction_interval_s: float | None = setting(
        None,
        "From one contraction to the next. Unset: none, or those that `rate_trace` has recorded.",
        ge=10,
    )
    contraction_duration_s: float = setting(60.0, "How long a contraction lasts.", ge=5)
    contraction_uv: float = setting(
        50.0, "The womb's own voltage at the peak of a contraction, RMS.", ge=0
    )
    contraction_fall_bpm: float = setting(
        0.0, "How far the fetal rate falls at the peak of a contraction.", ge=0, le=200
    )
    rate_trace: Text | None = setting(
        None, "A file with a fetal rate in bpm, such as a cardiotocogram, in place of `fetal_bpm`."
    )
    rate_trace_start_s: float = setting(0.0, "Where in `rate_trace` to begin.", ge=0)
    rate_trace_hz: float | None = setting(
        None, "The sample rate of `rate_trace`, if it states none.", gt=0
    )
    noise_file: Text | None = setting(None, "A recording of noise, which is added to every lead.")
    noise_file_uv: float = setting(20.0, "The RMS to which `noise_file` is scaled.", ge=0)
    noise_file_hz: float | None = setting(
        None, "The sample rate of `noise_file`, if it states none.", gt=0
    )

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        odd_share = self.early_beat_share + self.dropped_beat_share
        if odd_share > _MOST_ODD_BEATS + 1e-9:
            raise ValueError(
                f"synthetic.early_beat_share and synthetic.dropped_beat_share add up to "
                f"{odd_share:g}, above {_MOST_ODD_BEATS}; lower one of them"
            )
        if self.contraction_duration_s > (self.contraction_interval_s or float("inf")):
            raise ValueError(
                f"synthetic.contraction_duration_s is {self.contraction_duration_s:g}, more than "
                f"synthetic.contraction_interval_s ({self.contraction_interval_s:g}); shorten it"
            )
        return self
