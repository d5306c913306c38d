"""What can be built, and an ADC that cannot see ahead."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import QUICK_FLAGS, quick, sent, signal_of

from scenarios import run
from scenarios.simulation.building.input_files import load_equipment
from scenarios.simulation.building.parts import make_adc
from scenarios.studies.study import Study
from sensor_node.energy.profile_files import built_in_profiles

PHONE = {"radio__link": "ble-1m", "radio__hub": "phone"}
DECIMATING = {"encoder__kind": "decimate", "encoder__compression_ratio": 75, "synthetic__leads": 4}
INFEASIBLE = [
    ("ram", {"synthetic__leads": 12, "encoder__kind": "cs"}, "B of RAM"),
    ("battery", {"node__battery": "cr2032", "synthetic__leads": 4}, "rated 3 mA"),
    ("flash", {"encoder__kind": "cs", "encoder__window": 2048, "synthetic__leads": 1},
     "B of flash; its processor has 49,152"),
    ("processor", DECIMATING | {"node__sample_rate_hz": 1000}, "would miss samples"),
    ("product", {"radio__link": "802.15.6-csma"}, "ban-radio is no real product"),
    ("parts", {"radio__link": "ble-1m", "radio__tx_power_dbm": -15}, "cannot send at -15 dBm"),
    ("parts", {"node__front_end": "max30003", "node__sample_rate_hz": 1000}, "are 125, 128, 200"),
    ("parts", {"node__front_end": "max30003", "node__sample_rate_hz": 256, "node__adc_bits": 24},
     "has 18 bits"),
    ("hub", {"radio__link": "ble-1m", "radio__connection_interval_ms": 4000,
             "radio__peripheral_latency": 3}, "at most 2"),
    ("hub", {"radio__hub": "phone"}, "A phone has no 802.15.4"),
    ("hub", PHONE | {"radio__connection_interval_ms": 7.5}, "use 15 to 2000"),
    ("hub", PHONE | {"radio__connection_interval_ms": 2010}, "use 15 to 2000"),
    ("hub", PHONE | {"radio__peripheral_latency": 31}, "at most 30"),
    ("hub", PHONE | {"radio__connection_interval_ms": 500, "radio__peripheral_latency": 4},
     "at most 3"),
]  # fmt: skip


@pytest.mark.parametrize(("limit", "changes", "words"), INFEASIBLE)
def test_each_cause_makes_a_node_infeasible_and_has_its_note(limit, changes, words):
    node = sent(**changes)
    assert not node.metrics.node.feasible
    assert [name for name, met in node.metrics.node.limits_met.items() if not met] == [limit]
    assert [words in note for note in node.notes] == [True]


def test_a_cell_whose_voltage_is_too_low_needs_a_switching_regulator():
    Path("cell.toml").write_text("capacity_mah = 1000\nvoltage_v = 2.4\n")
    assert sent(node__battery="cell.toml").notes == [
        "Not feasible. The battery has 2.4 V, but the front end needs 2.7 V; set "
        "node.regulator=switching to step it up."
    ]
    assert sent(node__battery="cell.toml", node__regulator="switching").metrics.node.feasible


def test_a_digital_rail_above_the_cells_voltage_needs_one_too():
    board = {"node__battery": "cr2032", "node__front_end_logic_v": 3.3, "radio__link": "ble-1m"}
    assert "has 3 V, but node.front_end_logic_v is 3.3 V" in sent(**board).notes[0]
    assert sent(**board, node__regulator="switching").metrics.node.feasible


@pytest.mark.parametrize(
    "refused",
    [
        ["--vary=radio.connection_interval_ms=100,2500", "--set=radio.hub=phone"],
        ["--vary=encoder.window=1024,2048", "--set=node.hardware=msp430-cc2420"],
    ],
)
def test_design_passes_over_what_a_phone_refuses_and_what_exceeds_the_flash(wbansim, refused):
    fixed = {
        "encoder.kind": "cs", "encoder.compression_ratio": 90, "encoder.measurement_bits": 8,
        "encoder.ones_per_column": 12, "node.sample_rate_hz": 250, "synthetic.leads": 1,
        "server.recovery": "min-norm", "channel.max_retries": 3,
    }  # fmt: skip
    flags = [*QUICK_FLAGS, *(f"--set={key}={value}" for key, value in fixed.items()), *refused]
    needs = "--require=link.delivery_ratio>=0.5"
    outcome = wbansim("design", "default", "--jobs=1", "--json", needs, *flags)
    key, _, values = refused[0].removeprefix("--vary=").partition("=")
    works, too_much = map(float, values.split(","))
    winner, *others = json.loads(outcome.out)["candidates"]
    assert (winner["status"], winner[key]) == ("winner", works)
    assert {one["status"] for one in others if one[key] == too_much} == {"cannot be built"}


def test_a_processor_that_cannot_keep_up_is_infeasible():
    usual = built_in_profiles("hardware")["msp430-cc2420"].read_text()
    Path("slow.toml").write_text(usual.replace("clock_hz = 8e6", "clock_hz = 2e3"))
    node = sent(node__hardware="slow.toml")
    assert not node.metrics.node.limits_met["processor"]
    assert "cannot keep up" in node.notes[0]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        PHONE | {"radio__connection_interval_ms": 500, "radio__peripheral_latency": 3},
        PHONE | {"radio__connection_interval_ms": 15, "radio__peripheral_latency": 30},
        {"radio__link": "ble-2m", "radio__tx_power_dbm": -16, "radio__peripheral_latency": 318},
        {"node__front_end": "max30003", "node__sample_rate_hz": 250},
        {"node__front_end": "max30003", "node__sample_rate_hz": 256},
        {"node__battery": "cr2032"},
        DECIMATING | {"synthetic__leads": 2, "node__sample_rate_hz": 1000},
    ],
)
def test_real_parts_within_their_limits_are_feasible(changes):
    node = sent(**changes)
    assert (node.metrics.node.feasible, node.metrics.node.leads_on_mean, node.notes) == (
        True,
        2,
        [],
    )


def test_one_infeasible_node_decides_for_the_hub():
    result = run(quick(encoder__kind="raw", nodes=[{}, {"radio.tx_power_dbm": -20}]))
    assert (result.node.feasible, result.node.limits_met.parts) == (False, False)
    assert result.node.limits_met.ram is True


def test_the_study_of_radios_uses_powers_that_the_parts_have():
    for case in Study.load("radios").cases:
        chip = load_equipment(quick(**case.set)).hardware.radio
        assert set(case.vary["radio.tx_power_dbm"]) <= set(chip.powers_dbm)


def first_codes(later_step_uv, **node):
    """Of the first half of a recording whose second half is shifted."""
    x = 5000 + 100 * np.random.default_rng(0).standard_normal((1000, 2))
    x[500:] += later_step_uv
    np.save("x.npy", x)
    signal = signal_of("x.npy", sample_rate_hz=250, unit="uV")
    codes, clipped = make_adc(quick(**node), signal).convert(signal.read(0, 500))
    assert clipped == 0
    return codes


@pytest.mark.parametrize(
    ("centre", "range_uv", "causal"),
    [("first-sample", 1000, True), ("mean", 1000, False), ("first-sample", None, False)],
)
def test_only_a_fixed_range_around_the_first_sample_cannot_see_ahead(centre, range_uv, causal):
    node = {"node__adc_centre": centre, "node__adc_range_uv": range_uv}
    assert np.array_equal(first_codes(0, **node), first_codes(700, **node)) == causal


def test_the_server_undoes_a_causal_centre():
    scenario = quick(
        encoder__kind="raw", channel__model="ideal", node__adc_centre="first-sample",
        node__adc_range_uv=2000,
    )  # fmt: skip
    assert run(scenario).fidelity.prd < 0.2
