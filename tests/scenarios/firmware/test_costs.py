import itertools
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from firmware_support import need_emulators
from support import ROOT, quick, signal_of

from scenarios import InputError, run
from scenarios.firmware.design import Design
from scenarios.firmware.emulation.device import TARGETS
from scenarios.maintenance import fit_costs
from scenarios.maintenance.random_designs import FITTED_QUANTISER, KINDS, RandomDesign
from sensor_node import sparse_binary_matrix
from sensor_node.encoders import ENCODERS
from sensor_node.energy.costs import Costs, load_core
from sensor_node.energy.profile_files import built_in_profiles
from sensor_node.packet.codec import Operations, StreamFormat


def assert_within_a_tenth(signals, seed):
    need_emulators()
    for measurement in map(
        fit_costs.measure, fit_costs.random_designs(signals, (*KINDS, FITTED_QUANTISER), seed)
    ):
        for target in measurement.counts:
            errors = fit_costs.errors(measurement, target)
            assert np.abs(errors).max() < 0.1, f"{target}: {measurement.drawn.label}"
            flash_bytes = load_core(target).flash_bytes(
                measurement.drawn.design.codecs, measurement.work
            )
            assert flash_bytes == pytest.approx(measurement.counts[target].flash_bytes, abs=1500)


def test_the_costs_hold_on_other_designs():
    assert_within_a_tenth(fit_costs.synthetic_signals([100]), seed=100)


def test_the_costs_hold_on_real_recordings(data):
    paths = [data / "set-a" / "a09", data / "daisy" / "foetal_ecg.dat"]
    assert_within_a_tenth([signal_of(str(path)).read() for path in paths], seed=101)


@pytest.mark.parametrize(("ones", "signs"), [(2, [1, -1]), (64, [1]), (64, [1, -1])])
def test_the_costs_hold_for_signed_and_dense_matrices(ones, signs):
    need_emulators()
    rng = np.random.default_rng(0)
    phi = sparse_binary_matrix(64, 96, ones, rng) * rng.choice(np.int8(signs), (64, 96))
    design = Design(ENCODERS["cs"](StreamFormat(5, 96, 16, 105), phi=phi))
    measurement = fit_costs.measure(RandomDesign("", design, [rng.integers(-9000, 9000, (96, 5))]))
    assert np.abs([fit_costs.errors(measurement, target) for target in TARGETS]).max() < 0.1


@pytest.mark.parametrize("target", TARGETS)
def test_the_longest_interrupt_is_that_of_the_emulator(target):
    need_emulators()
    codec = ENCODERS["decimate"](StreamFormat(4, 64, 16, 105), compression_ratio=75)
    counted = fit_costs.count_interrupts(codec, target)
    assert max(counted) > 4 * np.mean(counted)
    estimate = load_core(target).longest_interrupt_cycles(codec)
    assert estimate == pytest.approx(max(counted), rel=0.1)


def test_the_fit_finds_known_costs():
    amounts = [{"a": 1, "b": 10}, {"a": 500, "b": 1}, {"b": 7, "c": 3}, {"c": 1}]
    totals = [2 + 50, 1000 + 5, 35 + 27, 9]
    assert fit_costs.fit_costs(amounts, totals, totals) == pytest.approx({"a": 2, "b": 5, "c": 9})


def test_every_step_that_an_encoder_can_count_has_a_cost():
    work, rng = Operations(), np.random.default_rng(0)
    matrices = [
        np.ones((1, 512), np.int8),
        sparse_binary_matrix(16, 512, 2),
        -np.ones((1, 512), np.int8),
    ]
    options = {kind: [{}] for kind in ENCODERS}
    options["decimate"] = options["wavelet"] = [{"compression_ratio": 50}]
    options["cs"] = [
        {"phi": phi, "measurement_bits": width, "entropy_coding": rice, "quantiser": quantiser}
        for phi, width, rice in itertools.product(matrices, (2, 12, 16, 17, 24, 30), (False, True))
        for quantiser in ("shift", "fitted")
    ]
    for adc_bits, kind in itertools.product((4, 8, 12, 13, 14, 16, 17, 21, 24), ENCODERS):
        codes = rng.integers(-(2 ** (adc_bits - 1)), 2 ** (adc_bits - 1), (512, 1))
        for chosen in options[kind]:
            ENCODERS[kind](StreamFormat(1, 512, adc_bits, 105, 1), **chosen).encode(codes, work)
    for target in TARGETS:
        assert set(work.steps) <= set(load_core(target).cycles_per_step)


def cycles_of(target, body, tmp_path):
    """The least, the likely and the most cycles of a job that is given in assembly language."""
    need_emulators()
    head = ['.section .mailbox, "aw"', ".global mailbox", "mailbox: .space 8"]
    head += ['.section .harness, "ax"', ".global job_add_samples", "job_add_samples:"]
    (tmp_path / "job.s").write_text("\n".join(head) + "\n" + "".join(f"{line}\n" for line in body))
    with closing(TARGETS[target].start(["job.s"], tmp_path)) as emulator:
        emulator.run_job("add_samples")
        least, most = emulator.cycle_bounds()
        return least, emulator.cycles(), most


def test_msp430_cycles_are_those_worked_by_hand(tmp_path):
    loop = {" add r12, &mailbox": 4, " bis #1, &mailbox": 4, " and #8, r13": 1, " inv.b r14": 1}
    loop |= {" add #3, r13": 2, " clrc": 1, " dec r12": 1, " jnz again": 2}
    body = [" mov #10, r12", "again:", *loop, " ret"]
    assert cycles_of("msp430", body, tmp_path) == 3 * (2 + 10 * sum(loop.values()) + 3,)


def test_msp430_cycles_stay_right_where_padding_puts_a_jump_out_of_reach(tmp_path):
    body = [" mov #3, r12", "again:", *400 * [" inc r13"], " dec r12", " jnz again", " ret"]
    assert cycles_of("msp430", body, tmp_path)[1] == pytest.approx(2 + 3 * 403 + 3, abs=3)


def test_cortex_m4_cycles_are_those_worked_by_hand(tmp_path):
    loop = {"ldr r1, [sp]": 2, "ldr r2, [sp, #4]": 1, "mla r1, r2, r2, r1": 1}
    loop |= {"subs r0, #1": 1, "bne again": 1}
    body = [".syntax unified", ".thumb", "movs r0, #10", "again:", *loop, "bx lr"]
    straight = 1 + 10 * sum(loop.values()) + 1
    # The call and nine branches each add 1, 2 or 3. At the most, the second load and mla take 2.
    expected = (straight + 10, straight + 20, straight + 30 + 20)
    assert cycles_of("cortex-m4", body, tmp_path) == expected


def test_a_released_profile_is_charged_by_its_own_table():
    hardware = str(ROOT / "tests" / "scenarios" / "released" / "v1" / "hardware.toml")
    result = run(quick(node__hardware=hardware, server__recovery="min-norm"))
    packet_bytes = 2 * 512 + 10 * (1 + 11)
    cycles = 1024 * 20 + 2 * (12 * 512 + 2 * 256) * 4 + 512 * 6 + packet_bytes * 8
    assert result.energy.parts_s.processor == pytest.approx(4 * cycles / 64e6)


def test_an_encoder_without_firmware_is_charged_by_assumed_costs():
    assert Costs(core="msp430").cycles(Operations(samples=10, additions=100)) == 10 * 20 + 100 * 8


def test_only_a_backlog_beyond_one_window_adds_to_the_ram():
    codec, work = ENCODERS["raw"](StreamFormat(1, 100, 16, 100)), Operations()
    codec.encode(np.zeros((100, 1), np.int64), work)
    idle, one_window, backlog = (
        Costs(core="msp430").ram_needed(codec, work, queue_bytes) for queue_bytes in (0, 222, 333)
    )
    assert idle == one_window == backlog - 111


def test_a_profile_must_price_the_work_in_one_way():
    text = built_in_profiles("hardware")["msp430-cc2420"].read_text()
    Path("mine.toml").write_text(text.replace('core = "msp430"', ""))
    with pytest.raises(InputError, match=r"either core = .* or your own"):
        run(quick(node__hardware="mine.toml"))
