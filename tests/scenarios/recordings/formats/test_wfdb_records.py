"""Every format of WFDB, read in pieces, against the values that were packed into it."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import wfdb
from exports import described, ecg, inspected, samples_of, write
from scipy import io
from support import ROOT
from wfdb.io._signal import DAT_FMTS

from scenarios import InputError
from scenarios.recordings.formats.registry import open_source
from scenarios.settings.sections import RecordSettings

FRAMES = 70_002
# Within 8 bits, and with steps that are too, so that every format can hold it.
COUNTS = np.random.default_rng(0).integers(-60, 60, (FRAMES, 2))


def packed(counts, fmt):
    """The bytes of a signal file, by WFDB's manual page signal(5)."""
    flat = counts.ravel()
    match fmt:
        case "8":
            return np.diff(counts, axis=0, prepend=counts[:1]).astype("i1")
        case "16" | "32" | "61":
            return flat.astype({"16": "<i2", "32": "<i4", "61": ">i2"}[fmt])
        case "80" | "160":
            return (flat + 128).astype("u1") if fmt == "80" else (flat + 32768).astype("<u2")
        case "24":
            return flat.astype("<i4").view("u1").reshape(-1, 4)[:, :3]
        case "212":
            a, b = flat.reshape(-1, 2).T & 0xFFF
            return np.column_stack([a & 255, a >> 8 | b >> 8 << 4, b & 255]).astype("u1")
    a, b, c = flat.reshape(-1, 3).T & 0x3FF
    if fmt == "310":
        return np.column_stack([a << 1 | (c & 31) << 11, b << 1 | c >> 5 << 11]).astype("<u2")
    return (a | b << 10 | c << 20).astype("<u4")


def write_record(name, counts, fmt, unit="uV", names="AB"):
    if fmt in ("508", "516", "524"):
        wfdb.wrsamp(
            name, 250, [unit] * 2, list(names), d_signal=counts, fmt=[fmt] * 2, adc_gain=[4, 4],
            baseline=[0, 0],
        )  # fmt: skip
        return
    Path(f"{name}.dat").write_bytes(packed(counts, fmt).tobytes())
    signals = "".join(
        f"{name}.dat {fmt} 4/{unit} 8 0 {first} 0 0 {own}\n"
        for own, first in zip(names, counts[0], strict=True)
    )
    header = f"{name} {len(names)} 250 {len(counts)}\n{signals}"
    Path(f"{name}.hea").write_text(header, encoding="utf-8")


def assert_pieces_equal(expected, name="r"):
    source = open_source(name, RecordSettings())
    for start, stop in ((0, FRAMES), (1, 2), (2, 7), (4999, 40_000), (66_001, FRAMES)):
        np.testing.assert_array_equal(source.read([0, 1], start, stop), expected[start:stop])
        np.testing.assert_array_equal(source.read([1], start, stop), expected[start:stop, 1:])


@pytest.mark.parametrize("fmt", DAT_FMTS)
def test_pieces_equal_the_whole(fmt):
    write_record("r", COUNTS, fmt)
    np.testing.assert_array_equal(wfdb.rdrecord("r").p_signal, COUNTS / 4)
    assert_pieces_equal(COUNTS / 4)


def test_differences_in_segments_with_a_gap_and_changing_signals():
    write_record("one", COUNTS[:30_000], "8")
    write_record("two", COUNTS[31_000:60_000, ::-1], "8", names="BA")
    write_record("three", COUNTS[60_000:, 1:], "16", "mV", names="B")
    Path("all.hea").write_text("all 2 250 0\n~ 0 4/uV 8 0 0 0 0 A\n~ 0 4/uV 8 0 0 0 0 B\n")
    Path("r.hea").write_text(
        f"r/5 2 250 {FRAMES}\nall 0\none 30000\n~ 1000\ntwo 29000\nthree 10002\n"
    )
    expected = COUNTS / 4
    expected[60_000:] *= 1000
    expected[30_000:31_000] = expected[60_000:, 0] = np.nan
    assert_pieces_equal(expected)


@pytest.mark.parametrize("folder", ["a::b", "run [1]*"])
def test_a_path_is_no_url_and_no_pattern(folder):
    write_record("r", COUNTS[:600], "16")
    wfdb.wrann("r", "fqrs", np.array([100, 200]), ["N", "N"])
    files = list(Path().iterdir())
    Path(folder).mkdir()
    for file in files:
        file.rename(folder / file)
    assert samples_of(f"{folder}/r") == pytest.approx(COUNTS[:600] / 4)
    assert inspected(f"{folder}/r").fetal_beats_s.tolist() == [0.4, 0.8]


def test_a_micro_sign_in_the_header_is_not_lost():
    write_record("r", COUNTS[:600], "16", unit="µV")
    assert described("r")[1] == ["uV", "uV"]
    assert samples_of("r") == pytest.approx(COUNTS[:600] / 4)


def test_a_matlab_file_with_a_header_beside_it_has_its_gain():
    io.savemat("r.mat", {"val": COUNTS[:600].T.astype(np.int16)}, format="4")
    Path("r.hea").write_text("r 2 250 600\n" + 2 * "r.mat 16+24 4/uV\n")
    assert samples_of("r.mat") == pytest.approx(COUNTS[:600] / 4)


def test_reading_and_writing_with_warnings_as_errors():
    write_record("r", COUNTS[:600], "16")
    program = """
import sys
from pathlib import Path
import numpy as np
from scenarios.recordings.preparation.acquire import acquire
from scenarios.recordings.formats.registry import open_source
from scenarios.results.trace_files import write_beats
from scenarios.settings.sections import RecordSettings

assert not {"wfdb", "edfio", "h5py"} & set(sys.modules)
write_beats(Path("r"), np.array([0.4, 0.8]), 250)
print(acquire(open_source("r", RecordSettings()), RecordSettings(), 100).fetal_beats_s)
"""
    environment = os.environ | {"PYTHONWARNINGS": "error", "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("[0.4 0.8]\n", "")


X = ecg(500)
ECG_COUNTS = np.round(10 * X).astype("<i2")


def write_header(first, folder=""):
    Path("r.dat").write_bytes(ECG_COUNTS.tobytes())
    write(f"{first}\n" + 2 * f"{folder}r.dat 16 10/uV 16 0\n", "r.hea")


@pytest.mark.parametrize("date", ["2008", "01/02/200", "31/02/2020", "2020-01-02", "0/0/0"])
def test_a_wfdb_header_may_have_any_date(date):
    write_header(f"r 2 250 500 25:00 {date}")
    assert samples_of("r.hea", start_s=1) == pytest.approx(X[250:])


@pytest.mark.parametrize("folder", ["out/", "C:\\data\\", "/tmp/a.b/"])
def test_a_wfdb_header_may_name_the_folder_that_it_was_written_in(folder):
    write_header(f"{folder}r 2 250 500", folder)
    assert samples_of("r.hea") == pytest.approx(X)


def test_the_setting_replaces_a_rate_that_no_ecg_has():
    write_header("r 2 0.2 500")
    with pytest.raises(InputError, match=r"0\.2 Hz.* set record\.sample_rate_hz"):
        inspected("r.hea")
    assert samples_of("r.hea", sample_rate_hz=250) == pytest.approx(X)
    assert "gives 0.2 Hz" in inspected("r.hea", sample_rate_hz=250).notes[0]


def one_signal(rate, gain):
    COUNTS[:500, 0].astype("<i2").tofile("r.dat")
    return write(f"r 1 {rate} 500\nr.dat 16 {gain} 16 0 0 0 0 abd\n", "r.hea")


@pytest.mark.parametrize(
    ("rate", "gain"), [("250", "1.25E+01"), ("2.5e2", "12.5"), ("250", "12,5")]
)
def test_numbers_may_have_an_exponent_or_a_decimal_comma(rate, gain):
    source = open_source(one_signal(rate, f"{gain}(0)/uV"), RecordSettings())
    assert [(c.name, c.rate_hz, c.unit) for c in source.channels] == [("abd", 250, "uV")]
    assert source.read([0], 0, 500)[:, 0] == pytest.approx(COUNTS[:500, 0] / 12.5)


def test_a_unit_that_stands_apart_from_its_gain_is_not_taken_for_a_name():
    with pytest.raises(InputError, match="write its gain and unit as in"):
        inspected(one_signal("250", "10 uV"))
