import numpy as np
import pytest
from scipy import signal
from support import synthetic

from server.ecg.filters import band_pass, median, peaks, quantile, remove_tones
from server.ecg.ica import independent_components


@pytest.mark.parametrize("tone_hz", [50.02, 16.7, 30])
def test_a_tone_is_removed_up_to_the_ends(tone_hz):
    x = np.random.default_rng(0).standard_normal((3000, 1))
    hum = 100 * np.sin(2 * np.pi * tone_hz * np.arange(3000) / 250 + 1)[:, None]
    assert np.abs(remove_tones(x + hum, 250.0) - x).max() < 5


@pytest.mark.parametrize("fetal_bpm", [140, 280])
def test_the_harmonics_of_a_heart_are_no_tones(fetal_bpm):
    x = synthetic(duration_s=30, fetal_bpm=fetal_bpm, maternal_uv=0, mains_uv=0).read()
    assert np.array_equal(remove_tones(x, 250.0), x)


def test_peaks_are_those_of_scipy():
    x = np.random.default_rng(0).standard_normal(2000)
    assert peaks(x, 0.5, 9).tolist() == signal.find_peaks(x, 0.5, distance=9)[0].tolist()


def test_fastica_unmixes_known_sources():
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(5000, 4)) ** 3
    found = independent_components(sources @ rng.standard_normal((4, 4)))
    assert np.abs(np.corrcoef(sources.T, found.T)[:4, 4:]).max(axis=1).min() > 0.99


@pytest.mark.parametrize("shape", [(1,), (2,), (7, 3), (8, 3), (6, 5, 2)])
def test_medians_and_quantiles_are_numpys(shape):
    x = np.random.default_rng(0).integers(0, 5, shape).astype(float)
    for axis in range(len(shape)):
        assert np.array_equal(median(x, axis), np.median(x, axis))
        for share in (0, 0.03, 0.75, 1):
            assert quantile(x, share, axis) == pytest.approx(np.quantile(x, share, axis))


@pytest.mark.parametrize("shape", [(2,), (40, 2), (900,), (900, 3)])
def test_the_band_pass_is_scipys_up_to_both_ends(shape):
    x = 50 + np.random.default_rng(0).standard_normal(shape).cumsum(axis=0)
    sections = signal.butter(2, (5, 40), "bandpass", fs=250, output="sos")
    expected = signal.sosfiltfilt(sections, x, axis=0, padlen=min(100, len(x) - 1))
    assert band_pass(x, 5, 40, 250) == pytest.approx(expected, abs=1e-9)
