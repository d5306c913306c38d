"""A result in a few lines, for the terminal and the report."""

from scenarios.metrics.catalogue import Metrics
from scenarios.recordings.preparation.times import Clock
from scenarios.settings.scenario import Scenario


def _fetal(fetal: Metrics) -> str:
    if fetal.confidence is None:
        return "not extracted"
    rate = "no rhythm found" if fetal.heart_rate_bpm is None else f"{fetal.heart_rate_bpm:.0f} bpm"
    score = "no marks to score against" if fetal.f1 is None else f"F1 {fetal.f1:.3f}"
    adult = "" if fetal.maternal_rate_bpm is None else f"; mother {fetal.maternal_rate_bpm:.0f} bpm"
    share = fetal.inferred_share
    inferred = f", {share:.1%} of the beats inferred" if share else ""
    return f"{rate}, {score}, confidence {fetal.confidence:.2f}{inferred}{adult}"


def _number(value: float | None, pattern: str) -> str:
    return "unknown" if value is None else pattern.format(value)


def clinical_facts(fetal: Metrics) -> list[tuple[str, str]]:
    facts = {
        "Baseline": _number(fetal.baseline_bpm, "{:.0f} bpm"),
        "Decelerations": _number(fetal.decelerations, "{}"),
        "Short-term variation": _number(fetal.stv_ms, "{:.2f} ms"),
        "Signal loss": _number(fetal.signal_loss, "{:.1%} of the time"),
    }
    if fetal.agreement is not None:
        reference_stv = _number(fetal.reference_stv_ms, "{:.2f} ms")
        facts["Decelerations"] += f" (the marks: {_number(fetal.reference_decelerations, '{}')})"
        facts["Short-term variation"] += f" (the marks: {reference_stv})"
        facts["Agreement"] = f"within 10% of the marks' rate for {fetal.agreement:.1%} of the time"
    return list(facts.items())


def is_about_an_adult(result: Metrics) -> bool:
    """And about no fetus."""
    return result.adult.beats is not None and result.fetal.confidence is None


def adult_facts(adult: Metrics) -> list[tuple[str, str]]:
    rate = _number(adult.heart_rate_bpm, "{:.0f} bpm")
    found = f"{adult.beats:,} beats, median rate {rate}" if adult.beats else "no beats found"
    if adult.f1 is None:
        return [("Adult", f"{found}, no marks to score against")]
    others = _number(adult.other_prd, "{:.1f}%")
    ventricular = "none marked"
    if adult.ventricular_beats:
        ventricular = (
            f"{adult.ventricular_beats:,} beats, PRD {adult.ventricular_prd:.1f}%, at worst "
            f"{adult.worst_ventricular_prd:.1f}%"
        )
    scores = (
        f"F1 {adult.f1:.4f}, sensitivity {adult.sensitivity:.2%}, positive predictivity "
        f"{adult.positive_predictivity:.2%}"
    )
    if adult.scored_from_s:
        marks = adult.true_positives + adult.false_negatives
        scores += f", on the {marks:,} marks after the recording's first five minutes"
    return [
        ("Adult", f"{found}; {scores}"),
        ("Ventricular", f"{ventricular}; PRD of the other beats {others}"),
    ]


def _signal_and_heart(result: Metrics) -> list[tuple[str, str]]:
    fidelity = result.fidelity
    adult = [] if result.adult.beats is None else adult_facts(result.adult)
    if is_about_an_adult(result):
        errors = (
            f"PRD {fidelity.prd_with_mean:.2f}% with the mean kept and {fidelity.prd:.2f}% "
            f"without it, at {result.encoder.bits_per_sample:.2f} bits a sample"
        )
        return [("Fidelity", errors), *adult]
    errors = (
        f"NMSE {fidelity.nmse:.3g}, PRD {fidelity.prd:.1f}%, at 3-100 Hz {fidelity.prd_band:.1f}%"
    )
    return [("Fidelity", errors), ("Fetus", _fetal(result.fetal)), *adult]


def _control(result: Metrics) -> str:
    return (
        f"{result.control.policy}: on average {result.node.leads_on_mean:.1f} leads on; "
        f"{result.link.commands_sent:,} commands sent, {result.control.time_outs:,} time-outs"
    )


def _signal(result: Metrics) -> str:
    record, first_time_s = result.record, result.record.first_time_s
    nodes = f" on {len(result.nodes)} nodes (below: their means)" if "nodes" in result else ""
    when = f", {Clock(first_time_s).span(0, record.duration_s)}" if first_time_s else ""
    return (
        f"{record.name}: {len(record.leads)} leads{nodes}, {record.duration_s:.5g} s at "
        f"{record.sample_rate_hz:g} Hz{when}"
    )


def _encoder(encoder: Metrics, scenario: Scenario) -> str:
    kinds = dict.fromkeys(
        f"cs, recovered by {own.server.recovery}" if own.encoder.kind == "cs" else own.encoder.kind
        for own in scenario.per_node()
    )
    ratios = f"{encoder.nominal_ratio:.0f}% nominal, {encoder.bit_ratio:.0f}% in bits"
    return f"{'; '.join(kinds)}; ratio {ratios}"


def _link(link: Metrics, scenario: Scenario) -> str:
    missing = link.packets_lost | {"still queued": link.packets_queued}
    causes = [f"{cause.replace('_', ' ')}: {count:,}" for cause, count in missing.items() if count]
    return (
        f"{scenario.radio.link}, {scenario.channel.model} channel: {link.packets_delivered:,} of "
        f"{link.packets_sent:,} packets delivered" + (f" ({', '.join(causes)})" if causes else "")
    )


def _battery(result: Metrics) -> str:
    energy = result.energy
    power = f"at {energy.power_mw:.2f} mW (modelled)"
    if energy.battery_days is None:
        return f"unlimited {power}"
    life = f"{energy.battery_days:.1f} days"
    if "nodes" in result:
        life = f"the first is empty after {energy.first_empty_days:.1f} days; on average {life}"
    return (
        f"{life} {power}; {energy.battery_days_low:.1f} to {energy.battery_days_high:.1f} with the "
        f"uncertain constants, above all {energy.main_uncertainty}"
    )


def _latency(result: Metrics) -> str:
    to_beats = "" if is_about_an_adult(result) else f", {result.latency.max_s:.1f} s to the beats"
    return f"at most {result.latency.signal_max_s:.1f} s to the signal{to_beats} (modelled)"


def summary(result: Metrics, scenario: Scenario) -> list[tuple[str, str]]:
    return [
        ("Signal", _signal(result)),
        ("Encoder", _encoder(result.encoder, scenario)),
        ("Link", _link(result.link, scenario)),
        *([("Trained on", names)] if (names := result.server.trained_on) else []),
        *([("Control", _control(result))] if result.control.policy != "none" else []),
        *_signal_and_heart(result),
        ("Battery", _battery(result)),
        ("Latency", _latency(result)),
    ]
