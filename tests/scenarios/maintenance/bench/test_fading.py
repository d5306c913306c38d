import json

import numpy as np
import pytest
from scipy.io import savemat
from support import ROOT, sent

from scenarios.maintenance.bench.fading import fades


def test_fades_of_a_square_wave():
    # Each second has 40 ms at -80 dB; the mean power is 0.96 of that at -60.
    gain_db = np.tile(np.r_[np.full(960, -60.0), np.full(40, -80.0)], 5)
    found = fades([gain_db, gain_db + 30])
    assert (found.faded_percent, found.fade_ms, found.outage_percent) == pytest.approx((4, 40, 2))
    assert found.depth_db == pytest.approx(20 + 10 * np.log10(0.9604))
    assert found.deviation_db == pytest.approx(20 * np.sqrt(0.04 * 0.96))


def test_the_manual_shows_the_model_beside_the_measured_traces(wbansim, data):
    printed = wbansim("bench", "fading", "--traces", data / "body-channel", "--json").out
    rows = {row["channel"]: row for row in json.loads(printed)}
    # The publishers' chest-to-hip means lie between -56 and -68 dB; the model's fading is Weibull.
    assert -68 < rows["measured, Chest_RightHip"]["mean_gain_db"] < -56
    faded_percent = 100 * (1 - np.exp(-((0.1 / 0.85) ** 0.755)))
    assert rows["model, chest, walking"]["faded_percent"] == pytest.approx(faded_percent, abs=1.5)
    page = (ROOT / "docs/channel.md").read_text(encoding="utf-8")
    for name in ("measured, Chest_RightHip", "measured, all", "model, chest, walking"):
        assert (
            "| {depth_db:.1f} | {faded_percent:.1f} | {fade_ms:.0f} |".format(**rows[name]) in page
        )


@pytest.mark.parametrize("path", ["absent.mat", "empty.mat", "."])
def test_traces_that_are_none_are_refused(wbansim, path):
    savemat("empty.mat", {"note": 1.0})
    outcome = wbansim("bench", "fading", "--traces", path)
    assert (outcome.status, "--traces" in outcome.err) == (2, True)


def test_a_run_meets_the_link_that_it_names(data):
    def frames_lost(link):
        return sent(
            channel__model="trace", channel__trace=data / "body-channel/Male1_3kph.mat",
            channel__trace_link=link, radio__tx_power_dbm=-25,
        ).metrics.link.frames_lost  # fmt: skip

    # The hub is on the right hip, and this power allows a loss of 70 dB.
    assert frames_lost("RightWrist_RightHip") == 0 < frames_lost("LeftWrist_RightHip")
