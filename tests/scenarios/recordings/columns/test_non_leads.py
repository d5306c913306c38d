"""Columns that are no signal are left out, and leads never are."""

import numpy as np
import pytest
from exports import described, ecg, inspected, lines, samples_of, write
from hypothesis import given, settings
from hypothesis import strategies as st
from support import signal_of

from scenarios import InputError, Recording
from scenarios.recordings.formats.arrays import recording_source
from scenarios.recordings.preparation.excerpt import choose_leads

ROWS = 600
ROW = np.arange(ROWS)
X = ecg(ROWS)


def counter(rng):
    period, step = rng.choice([4, 16, 100, 256, 65536]), rng.choice([1, 1, -1])
    return "%d", (rng.integers(period) + step * ROW // rng.choice([1, 1, 5])) % period


def counter_with_a_loss(rng):
    return "%d", (ROW + 3 * (rng.integers(50, 550) < ROW)) % 256


def clock(rng):
    per_ms = rng.choice([1e-3, 1, 1e3, 1e6])
    stamped = ROW // (batch := rng.choice([1, 1, 4, 25])) * batch
    time_ms = rng.choice([0, 81234, 1.7e12]) + 4 * stamped
    jitter_ms = [
        0,
        rng.normal(0, rng.uniform(0.1, 4), ROWS // batch)[ROW // batch],
        rng.uniform(0, 15, 9)[ROW // 73] if batch == 1 else 0,  # Each packet is a little late.
    ][rng.integers(3)]
    return "%.4f", (time_ms + jitter_ms) * per_ms


def pin(rng):
    return "%d", np.cumsum(rng.random(ROWS) < rng.choice([0, 0.005, 0.1, 0.5])) % 2 ^ rng.integers(
        2
    )


LEADS = {
    "plain": lambda x: x,
    "flat": lambda x: 0 * x,
    "stuck": lambda x: 0 * x + 1,
    "clipped": lambda x: np.clip(x, np.median(x) - 1, np.median(x) + 1),
    "coarse": lambda x: np.round((x - np.median(x)) / 15),
    "drifting": lambda x: x + 3 * ROW,
    "falling": lambda x: x - 3 * ROW,
    "offset": lambda x: x + 1000,
    "late": lambda x: x * (ROW > 500),
}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("columns") / "r.csv"


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    kinds=st.lists(st.sampled_from(list(LEADS)), max_size=3),
    extras=st.lists(st.sampled_from([counter, counter_with_a_loss, clock, pin]), max_size=5),
    named=st.booleans(),
)
def test_counters_clocks_and_pins_never_change_the_leads(scratch, seed, kinds, extras, named):
    rng = np.random.default_rng(seed)
    kinds = ["plain", *kinds]
    x = np.column_stack(
        [LEADS[kind](x) for kind, x in zip(kinds, ecg(ROWS, len(kinds), seed=seed).T, strict=True)]
    )
    columns = [(f"ch{i}", "%.1f", values) for i, values in enumerate(x.T)]
    for i, extra in enumerate(extras):
        columns.insert(rng.integers(len(columns) + 1), (f"extra{i}", *extra(rng)))
    names, formats, values = zip(*columns, strict=True)
    header = ",".join(names) if named else ""
    np.savetxt(scratch, np.column_stack(values), formats, ",", header=header, comments="")
    signal = signal_of(scratch, sample_rate_hz=250)
    expected = [f"ch{i}" if named else f"lead{i + 1}" for i in range(len(kinds))]
    assert signal.lead_names == expected
    assert signal.read() == pytest.approx(x, abs=0.06)


@pytest.mark.parametrize("kind", LEADS)
def test_a_poor_lead_in_an_array_is_still_a_lead(kind):
    x = np.column_stack([ROW % 16, X, LEADS[kind](ecg(ROWS, 1, seed=3)[:, 0])])
    assert choose_leads(recording_source(Recording(x, 250)), None)[0] == [1, 2, 3]


@pytest.mark.parametrize("rate_hz", [130, 250, 1000])
@pytest.mark.parametrize("hum_uv", [0, 40])
def test_no_drift_makes_a_noisy_lead_a_clock(rate_hz, hum_uv):
    time_s = np.arange(6 * rate_hz)[:, None] / rate_hz
    sizes_uv = np.array([300, 1000, 3000, 10_000, 30_000, -300, -3000, -30_000])
    drifts = np.hstack([sizes_uv * time_s, -10 * sizes_uv * np.exp(-time_s / 40)])
    noise = np.random.default_rng(1).normal(0, 5, drifts.shape)
    hum = hum_uv * np.sin(2 * np.pi * 60 * time_s)
    x = np.round(ecg(len(time_s), 16, rate_hz) + drifts + noise + hum)
    x[300:340, ::3] = np.nan
    assert choose_leads(recording_source(Recording(x, rate_hz)), None)[0] == list(range(16))


def test_no_drift_makes_a_real_lead_a_clock(data):
    for name in ("a03", "a05", "a13", "a35"):
        x = samples_of(data / "set-a" / name, duration_s=10)[::4]
        time_s = np.arange(len(x))[:, None] / 250
        x = np.hstack([x + 300 * time_s, x + 3000 * time_s, x - 1e5 * np.exp(-time_s / 30)])
        assert choose_leads(recording_source(Recording(x, 250)), None)[0] == list(range(12))


@pytest.mark.parametrize("name", ["ecg", "b [uV]"])
def test_a_name_saves_a_lead_that_is_only_drift_and_noise(name):
    ramp = np.round(40 * ROW + np.random.default_rng(0).normal(0, 3, ROWS), 1)
    write(f"a,{name}\n" + lines(lambda i, a, b: f"{a},{ramp[i]}", X))
    assert samples_of("r.txt", sample_rate_hz=250)[:, 1] == pytest.approx(ramp)


@pytest.mark.parametrize("name", ["Sample", "T"])
def test_a_drifting_lead_may_be_named_like_an_axis(name):
    write(f"{name},b\n" + lines(lambda i, a, b: f"{a + 12 * i:.1f},{b}", X))
    assert described("r.txt")[0] == [name, "b"]


def test_both_verdicts_on_a_climbing_column_get_a_note():
    write(lines(lambda i, a, b: f"{i / 250},{a + 12 * i:.1f},{b}", X))
    drifting, clock = inspected("r.txt").notes
    assert "almost as steady as a clock: lead1." in drifting
    assert clock == "Left out, as a clock or counter, by its values: column 1."


@pytest.mark.parametrize("form", ["%.5g", "%g", "%.3f"])
def test_times_with_few_digits_are_still_times(form):
    times_s = (np.arange(9000) / 360).astype(np.float32)
    np.savetxt("r.txt", np.column_stack([times_s, ecg(9000, 1, 360)]), [form, "%.1f"])
    assert described("r.txt") == (["lead1"], [None], 360)


def test_a_lead_that_comes_to_life_late_in_a_long_file_is_no_pin():
    x = ecg(80_000)
    x[:60_000, 1] = np.arange(60_000) // 1000 % 2
    np.save("r.npy", x)
    assert described("r.npy")[0] == ["lead1", "lead2"]


@pytest.mark.parametrize("gravity", [1, 9.81, 1000])
@pytest.mark.parametrize("every", [1, 10])
def test_an_accelerometer_without_a_name_is_known_by_gravity(gravity, every):
    axes = gravity * np.random.default_rng(0).normal([0.1, -0.6, 0.79], 0.02, (ROWS, 3))
    np.savetxt("r.txt", np.column_stack([X, axes * (ROW % every == 0)[:, None]]), "%.3f")
    assert samples_of("r.txt", sample_rate_hz=250) == pytest.approx(X)


def test_three_leads_with_offsets_as_large_as_gravity_are_leads():
    x = ecg(ROWS, 4) + np.array([0, 560, 560, 560])
    np.savetxt("r.txt", x, "%.1f")
    assert samples_of("r.txt", sample_rate_hz=250) == pytest.approx(x)


@pytest.mark.parametrize(
    ("header", "leads"),
    [
        ("ECG (II),Abdomen (left),battery", ["ECG (II)", "Abdomen (left)"]),
        ("DI,DII,acc_x", ["DI", "DII"]),
        ("ecg,Aux 1,RR (ms)", ["ecg"]),
        ("Analog 0,Analog 1,gyroZ", ["Analog 0", "Analog 1"]),
        ("ECG_Raw,ECG_Rate,ECG_R_Peaks", ["ECG_Raw"]),
        ("a (V),b (V),Vbat (V)", ["a", "b"]),
        ("Sample,x,y (m/s^2)", ["Sample", "x"]),
    ],
)
def test_names_tell_what_values_cannot(header, leads):
    write(header + "\n" + lines(lambda i, a, b, c: f"{a},{b},{c}", ecg(leads=3)))
    assert described("r.txt")[0] == leads


def test_a_constant_column_is_a_pin_only_if_something_says_so():
    write("left,right,D0\n" + lines(lambda i, a, b: f"{a},0.0,0.0", X))
    assert described("r.txt")[0] == ["left", "right"]
    write(lines(lambda i, a, b: f"{i % 16},1,1,0,0,{a:.0f},0", X))
    assert [lead.number for lead in inspected("r.txt").leads] == [6, 7]


def test_chosen_leads_win():
    write("t,seq,a,pin\n" + lines(lambda i, a, b: f"{i / 250},{i % 16},{a},{i // 50 % 2}", X))
    assert [(c.name, c.reason) for c in inspected("r.txt").left_out] == [
        ("seq", "as a counter"),
        ("pin", "as a digital pin"),
        ("t", "as times or row numbers"),
    ]
    expected = np.column_stack([ROW // 50 % 2, ROW % 16, ROW / 250])
    assert samples_of("r.txt", leads=["pin", 1, "t"]) == pytest.approx(expected)


def test_a_counter_that_skips_gets_a_note():
    write(lines(lambda i, a, b: f"{(i + 2 * (i > 300)) % 16},{a},{b}", X))
    assert "samples were probably lost" in inspected("r.txt", sample_rate_hz=250).notes[0]


@pytest.mark.parametrize(
    ("header", "leads"),
    [
        ("mixture,fecg_gt,mecg_gt", ["mixture"]),
        ("abd1,mECG,fECG", ["abd1", "mECG"]),
        ("ch1,ch2,true fetal signal", ["ch1", "ch2"]),
        ("fECG1,fECG2,chest", ["fECG1", "fECG2", "chest"]),
        ("a,b,I_uA", ["a", "b"]),
    ],
)
def test_the_answer_and_a_current_are_no_leads(header, leads):
    write(header + "\n" + lines(lambda i, a, b, c: f"{a},{b},{c}", ecg(leads=3)))
    assert described("r.txt")[0] == leads


def test_a_power_profile_holds_no_ecg():
    write("Timestamp(ms),Current(uA),D0,D1\n" + lines(lambda i, a, b: f"{i / 10},{a},0,0", X))
    with pytest.raises(InputError, match=r"no abdominal ECG lead.*uA is no voltage"):
        inspected("r.txt")


@pytest.mark.parametrize("name", ["rrIntervalList", "extra"])
@pytest.mark.parametrize("empty", [",", ""])
def test_a_short_list_beside_the_leads_is_none(name, empty):
    write(
        f"a,b,{name}\n" + lines(lambda i, a, b: f"{a},{b}" + (f",{i / 5}" if i < 14 else empty), X)
    )
    assert samples_of("r.txt", sample_rate_hz=250) == pytest.approx(X)
    assert name in inspected("r.txt").notes[0]


@pytest.mark.parametrize(("header", "constant"), [("a,b,gain\n", "24"), ("", "192.0")])
def test_a_constant_is_no_lead(header, constant):
    write(header + lines(lambda i, a, b: f"{a},{b},{constant}", X))
    assert [column.reason for column in inspected("r.txt").left_out] == ["as a constant"]
