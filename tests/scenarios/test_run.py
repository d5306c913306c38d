import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, signal
from support import QUICK_FLAGS, WBANSIM, quick, without_timing

from channel.links import LINKS
from scenarios import InputError, Recording, Result, Scenario, run
from sensor_node import sparse_binary_matrix
from sensor_node.encoders import ENCODERS


def assert_every_packet_is_accounted_for(result):
    link, server = result.link, result.server
    assert (
        link.packets_sent
        == link.packets_delivered + sum(link.packets_lost.values()) + link.packets_queued
    )
    assert sum(server.packets.values()) == link.frames_sent - link.frames_lost
    assert (
        server.windows_complete + server.windows_partial + server.windows_lost
        == result.encoder.windows
    )


def test_the_default_scenario_finds_the_synthetic_fetus():
    result = run(Scenario())
    assert result.record.synthetic and result.link.frames_lost > 0
    assert result["fetal.f1"] == result["fetal"]["f1"] == result.fetal.f1 > 0.98
    assert result.fetal.heart_rate_bpm == pytest.approx(140, abs=2)
    assert result.fetal.maternal_rate_bpm == pytest.approx(80, abs=2)


def test_a05_end_to_end_and_read_back_by_wfdb(data, wbansim):
    outcome = wbansim("run", "--record", data / "set-a/a05", "--out", "out")
    result, record = Result.load("out"), wfdb.rdrecord("out/recovered")
    assert outcome.status == 0 and result.fetal.f1 >= 0.9
    assert result.link.packets_delivered < result.link.packets_sent
    assert (record.fs, record.sig_len, record.units) == (250, 15_000, ["uV"] * 4)
    x = signal.resample_poly(wfdb.rdrecord(str(data / "set-a/a05")).p_signal, 1, 4, padtype="edge")
    nmse = np.mean(np.sum((record.p_signal - x) ** 2, axis=0) / np.sum(x**2, axis=0))
    assert nmse == pytest.approx(result.fidelity.nmse, rel=1e-3)
    marks, found = (
        wfdb.rdann(str(data / "set-a/a05"), "fqrs").sample,
        wfdb.rdann("out/recovered", "fqrs").sample,
    )
    assert np.mean(np.abs(4 * found[:, None] - marks).min(axis=1) <= 50) > 0.95
    assert wfdb.rdrecord("out/fetal_ecg").sig_len == 15_000
    assert abs(wfdb.rdrecord("out/fetal_beat").p_signal.argmax() - 50) <= 3


def test_the_five_minute_record(data):
    result = run(Scenario(channel={"model": "ideal"}), data / "adfecgdb/r07.edf")
    assert result.record.leads == [f"Abdomen_{i}" for i in range(1, 5)]
    assert result.fetal.f1 >= 0.98


@pytest.mark.parametrize("recovery", ["bsbl-fm0", "bsbl-joint"])
@pytest.mark.parametrize("name", ["mitdb/100", "wfdb-formats/v102s"])
def test_an_adult_has_no_fetal_rate(data, name, recovery):
    result = run(Scenario(record={"duration_s": 115}, server={"recovery": recovery}), data / name)
    assert (result.fetal.heart_rate_bpm, result.fetal.f1) == (None, None)


def test_noise_through_the_joint_decoder_has_no_fetal_rate():
    noise = Recording(np.random.default_rng(0).standard_normal((7500, 4)), 250)
    assert run(Scenario(server={"recovery": "bsbl-joint"}), noise).fetal.heart_rate_bpm is None


def test_the_fetal_trace_of_daisy_survives(data):
    result = run(Scenario(channel={"model": "ideal"}), data / "daisy/foetal_ecg.dat")
    assert result.fetal.waveform_correlation >= 0.9
    assert result.fetal.heart_rate_bpm == pytest.approx(135, abs=3)


def test_fidelity_follows_its_definitions_across_chunks():
    result = run(quick(synthetic__duration_s=140, encoder__kind="decimate"))
    x, estimate = result.original(), result.recovered()
    band = signal.butter(2, [3, 100], "bandpass", fs=250, output="sos")

    def prd(a, b):
        return np.mean(
            100 * np.linalg.norm(a - b, axis=0) / np.linalg.norm(b - b.mean(axis=0), axis=0)
        )

    assert result.fidelity.prd == pytest.approx(prd(estimate, x))
    assert result.fidelity.prd_band == pytest.approx(
        prd(*(signal.sosfiltfilt(band, s, axis=0) for s in (estimate, x))), rel=1e-3
    )


def test_one_seed_gives_one_result_whatever_the_hash_seed():
    def once(hash_seed):
        command = [*WBANSIM, "run", "three-nodes", "--json", *QUICK_FLAGS]
        return without_timing(
            json.loads(
                subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": hash_seed})
            )
        )

    assert once("1") == once("2")
    assert run(quick(seed=1)).fidelity.nmse != run(quick(seed=2)).fidelity.nmse


def test_the_decoder_changes_nothing_before_the_server():
    first, second = (
        run(quick(server__recovery=name, channel__loss_rate=0.4)) for name in ("omp", "min-norm")
    )
    assert (first.link, first.energy, first.server.packets) == (
        second.link,
        second.energy,
        second.server.packets,
    )


def test_lossless_equals_raw_with_fewer_bits():
    raw, lossless = (
        run(quick(encoder__kind=kind, channel__model="ideal")) for kind in ("raw", "lossless")
    )
    assert np.array_equal(raw.recovered(), lossless.recovered())
    assert raw.encoder.bit_ratio == 0 < lossless.encoder.bit_ratio


def test_the_ratio_in_bits_counts_the_wider_measurements():
    encoder = run(quick(node__adc_bits=12, encoder__measurement_bits=18)).encoder
    assert (encoder.nominal_ratio, encoder.bit_ratio) == (50, pytest.approx(25, abs=1.5))


@pytest.mark.parametrize("link", LINKS)
def test_a_total_outage_ends_with_gaps(link):
    result = run(quick(radio__link=link, channel__loss_rate=1, server__extraction="fastica"))
    assert_every_packet_is_accounted_for(result)
    assert (result.link.packets_delivered, result.server.windows_lost, result.fetal.f1) == (0, 4, 0)
    result.save("out")
    assert np.isnan(wfdb.rdrecord("out/recovered").p_signal).all()
    assert len(wfdb.rdann("out/recovered", "fqrs").sample) == 0


@pytest.mark.parametrize("link", LINKS)
def test_overload_keeps_the_queue_bounded(link):
    result = run(
        quick(
            radio__link=link,
            radio__rate_kbps=121.4,
            radio__data_length_bytes=27,
            encoder__kind="raw",
            node__sample_rate_hz=4000,
            synthetic__leads=8,
            synthetic__duration_s=2,
            channel__queue_packets=50,
        )
    )
    assert_every_packet_is_accounted_for(result)
    assert result.link.packets_lost.queue_full > 0 and result.link.queue_peak_packets == 50


@settings(max_examples=60)
@given(
    st.fixed_dictionaries(
        {
            "seed": st.integers(0, 99),
            "synthetic__duration_s": st.sampled_from([0.02, 1.0, 2.5]),
            "synthetic__leads": st.integers(1, 3),
            "node__count": st.integers(1, 3),
            "node__adc_bits": st.sampled_from([4, 11, 24]),
            "encoder__kind": st.sampled_from(list(ENCODERS)),
            "encoder__window": st.sampled_from([32, 75, 128]),
            "encoder__compression_ratio": st.sampled_from([0, 50, 85]),
            "encoder__ones_per_column": st.integers(1, 3),
            "encoder__measurement_bits": st.sampled_from([2, 9, 30]),
            "encoder__entropy_coding": st.booleans(),
            "radio__link": st.sampled_from(list(LINKS)),
            "radio__data_length_bytes": st.sampled_from([27, 251]),
            "radio__peripheral_latency": st.sampled_from([0, 5]),
            "channel__model": st.sampled_from(["ideal", "bernoulli", "gilbert-elliott", "body"]),
            "channel__loss_rate": st.floats(0, 1),
            "channel__path_loss_db": st.floats(40, 110),
            "channel__ack_loss_rate": st.sampled_from([0, 0.3, 1]),
            "channel__corruption_rate": st.sampled_from([0, 0.3]),
            "channel__max_retries": st.none() | st.integers(0, 4),
            "channel__queue_packets": st.integers(1, 30),
            "server__deadline_s": st.sampled_from([0.01, 2]),
            "server__recovery": st.sampled_from(["bsbl-fm0", "bsbl-joint", "bsbl-fm-mmv"]),
        }
    )
)
def test_the_account_balances_for_random_settings(changes):
    result = run(quick(**changes))
    for node in result.get("nodes", [result]):
        assert_every_packet_is_accounted_for(node)
        assert node.link.queue_peak_packets <= changes["channel__queue_packets"]
    assert json.loads(result.to_json())["energy"]["total_mj"] > 0


def test_nodes_have_their_own_settings_and_results():
    result = run(quick(nodes=[{"encoder.kind": "raw"}, {"synthetic": {"leads": 1}}]))
    first, second = result.nodes
    assert (
        first.encoder.nominal_ratio,
        second.encoder.nominal_ratio,
        len(second.record.leads),
    ) == (0, 50, 1)
    assert result.link.packets_sent == first.link.packets_sent + second.link.packets_sent
    assert result.energy.total_mj == pytest.approx(
        (first.energy.total_mj + second.energy.total_mj) / 2
    )
    result.save("out")
    assert wfdb.rdrecord("out/recovered_node2").n_sig == 1


def test_position_and_power_decide_the_losses():
    def lost(position, power_dbm):
        changes = {
            "channel__position": position,
            "radio__tx_power_dbm": power_dbm,
            "synthetic__duration_s": 60,
        }
        return run(quick(channel__model="body", encoder__kind="raw", **changes)).link.frames_lost

    assert lost("chest", -25) > 3 * max(lost("chest", 0), lost("right-wrist", -25))


def test_a_fixed_adc_range_clips_and_says_so():
    result = run(quick(node__adc_range_uv=40, encoder__kind="raw"))
    x = result.original()
    assert result.node.clipped_samples == pytest.approx(
        np.sum(np.abs(x - x.mean(axis=0)) > 40), abs=2
    )
    assert "clipped" in result.notes[0]


def test_a_users_matrix_from_mat_and_npy():
    phi = sparse_binary_matrix(128, 512, 4, seed=5)
    io.savemat("phi.mat", {"Phi": phi.astype(np.uint8)})
    np.save("phi.npy", phi)
    mat, npy = (run(quick(encoder__matrix=name)) for name in ("phi.mat", "phi.npy"))
    assert mat.fidelity == npy.fidelity and mat.encoder.nominal_ratio == 75
    with pytest.raises(InputError, match=r"set encoder\.window to 512"):
        run(quick(encoder__matrix="phi.npy", encoder__window=256))


def test_a_users_loss_and_rssi_logs():
    Path("loss.csv").write_text("lost\n0\n0\n0\n1\n")
    link = run(
        quick(channel__model="trace", channel__trace="loss.csv", channel__max_retries=0)
    ).link
    assert link.frames_lost == link.packets_sent // 4
    Path("rssi.csv").write_text("Time (ms);RSSI (dBm)\n0;-60,5\n4000;-120\n6000;-60\n60000;-60\n")
    result = run(quick(channel__model="trace", channel__trace="rssi.csv"))
    assert np.isnan(result.recovered()[::512, 0]).tolist() == [False, True, False, False]


@pytest.mark.parametrize("basis", ["time", "wavelet"])
def test_other_bases_recover_the_signal(basis):
    assert run(quick(server__basis=basis, server__recovery="bsbl-bo")).fidelity.nmse < 0.1


def test_a_setting_without_effect_is_pointed_out():
    assert run(quick(channel__model="ideal", channel__loss_rate=0.5)).notes == [
        "channel.loss_rate has no effect with channel.model = ideal."
    ]
