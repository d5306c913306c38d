"""Which variant of a study wins, if the paired differences show one, and what the runs noted."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from scenarios.metrics.catalogue import declared
from scenarios.reports.labels import label, shown, with_interval
from scenarios.studies.analysis.statistics import (
    F1,
    PRD,
    Estimate,
    Row,
    Variant,
    columns_of,
    grouped,
    having,
    life_key,
    mean_with_interval,
    paired_difference,
    paired_rows,
    variants_of,
)

_CONDITION = re.compile(
    r"(nodes\.\d+\.)?(channel\.(?!max_retries|queue_packets)|(synthetic|record)\.(?!leads))"
)
"""The settings that describe the channel, the signal or its marks, and not the device."""
_MOST_VERDICTS, _MOST_NAMED = 8, 3

SEPARATOR = " | "
"""Between the notes of one run, in its row."""
_NUMBER = re.compile(r"(?<![\w.])\d[\d,.]*")


@dataclass(frozen=True)
class _Goal:
    """A metric by which variants are ranked."""

    key: str
    sign: int = 1
    """-1 where less is better."""
    slack: float = 0.0
    """A variant this near to the best counts as being as good."""
    perfect: float = 0.0
    best: str = ""
    near_the_best: str = ""

    def merit(self, variant: Variant) -> float:
        return self.sign * (mean_with_interval(variant.runs, self.key).mean or 0.0)

    def lead(self, first: Variant, second: Variant, picked_from: int = 1) -> Estimate:
        """By how much the first is better."""
        pair = (first, second) if self.sign > 0 else (second, first)
        return paired_difference(pair[0].runs, pair[1].runs, self.key, picked_from)

    def is_unbeatable(self, variant: Variant) -> bool:
        """Whether it is shown to be within the slack of perfect, and so of any rival."""
        own = mean_with_interval(variant.runs, self.key)
        return own.is_above(self.perfect - self.slack) and own.is_below(self.perfect + self.slack)


_QUALITIES = (
    _Goal(F1, 1, 0.01, 1.0, "the highest fetal F1", "0.01 of the best fetal F1"),
    _Goal(PRD, -1, 1.0, 0.0, "the lowest PRD", "one point of the lowest PRD"),
)


@dataclass(frozen=True)
class _WorkingRange:
    """Where a metric's mean must lie, at every node, for a variant to be of any use."""

    key: str
    low: float
    high: float
    failure: str


# Assumptions: each draws the line at a half, of the beats, the time or the signal's energy.
_WORKING_RANGES = (
    _WorkingRange(F1, 0.5, 1.0, "has lost the fetus, with an F1 below 0.5"),
    _WorkingRange(
        "fetal.signal_loss", 0.0, 0.5,
        "has no fetal rate for more than half of the time (for a recording without a fetus, set "
        "server.extraction=none)",
    ),
    _WorkingRange(PRD, 0.0, 70.0, "has lost the signal, with a PRD above 70%"),
)  # fmt: skip


def _working_range(variant: Variant) -> tuple[_WorkingRange, list[Estimate]]:
    """The first range whose metric it has, and that metric at each node."""
    valid = next(one for one in _WORKING_RANGES if one.key == PRD or having(variant.runs, one.key))
    columns = columns_of(variant.runs[0], valid.key)
    return valid, [mean_with_interval(variant.runs, column) for column in columns]


def failure_of(variant: Variant) -> str | None:
    """Why it is of no use, as in "has lost the fetus"; None if it works."""
    valid, estimates = _working_range(variant)
    works = all(one.mean is None or valid.low <= one.mean <= valid.high for one in estimates)
    return None if works else valid.failure


def _is_shown_broken(variant: Variant) -> bool:
    """One that fails only by its mean may have been unlucky, and stays a rival."""
    valid, estimates = _working_range(variant)
    return any(one.is_below(valid.low) or one.is_above(valid.high) for one in estimates)


def variant_name(row: Row, keys: Sequence[str]) -> str:
    named = []
    for key in (key for key in keys if row.get(key) is not None):
        value = row[key]
        is_word = isinstance(value, str) and not value.startswith("[")
        named.append(value if is_word else f"{key.rpartition('.')[2]} {shown(value)}")
    return ", ".join(named) or "the scenario"


def _settings_text(row: Row, keys: Sequence[str]) -> str:
    return ", ".join(f"{key} = {shown(row[key])}" for key in keys)


def by_condition(
    rows: Sequence[Row], varied: Sequence[str]
) -> tuple[dict[str, list[Row]], list[str]]:
    """The rows under each condition, and the varied settings that are a designer's choice.

    Nobody chooses their channel or their signal, so designs compete only on the same ones. With
    nothing else varied, all rows form one group without a name.
    """
    conditions = [key for key in varied if _CONDITION.match(key)]
    choices = [key for key in varied if key not in conditions]
    if not choices:
        return {"": list(rows)}, list(varied)
    return grouped(rows, lambda row: _settings_text(row, conditions)), choices


@dataclass(frozen=True)
class Ranking:
    leader: Variant
    """Ahead by its means. It wins if it works and no rival is level with it."""
    level: list[Variant]
    """The rivals that the paired differences do not put behind the leader."""
    aim: str
    metrics: tuple[str, ...]
    """Those by which it leads."""

    def sentence(self, choices: Sequence[str]) -> str:
        if failure := failure_of(self.leader):
            where = " at every node" if len(_working_range(self.leader)[1]) > 1 else ""
            return f"none of the variants {self.aim}{where}: each {failure}."
        named = (self.leader, *self.level[:_MOST_NAMED])
        names = [f"\u201c{variant_name(one.columns, choices)}\u201d" for one in named]
        if len(self.level) > _MOST_NAMED:
            names.append(f"{len(self.level) - _MOST_NAMED} more")
        if self.level:
            return (
                f"{', '.join(names[:-1])} and {names[-1]} cannot be told apart as to which "
                f"{self.aim}; that takes more seeds or records, if they differ at all."
            )
        summary = self.leader.summary(self.metrics)
        means = [f"{label(key)}: {with_interval(summary, key)}." for key in self.metrics]
        return " ".join([f"{names[0]} {self.aim}.", *means])


def _most_faithful(working: list[Variant], field: list[Variant], quality: _Goal) -> Ranking:
    leader = max(working, key=quality.merit)
    rivals = [one for one in field if one is not leader]
    level = [one for one in rivals if not quality.lead(leader, one).is_above(0)]
    return Ranking(leader, level, f"has {quality.best}", (quality.key,))


def _longest_lived(
    working: list[Variant], field: list[Variant], quality: _Goal, life: _Goal
) -> Ranking:
    """Of the variants that are about as faithful as the best."""
    best = max(working, key=quality.merit)
    floor = quality.merit(best) - quality.slack
    near = [one for one in working if quality.merit(one) >= floor]
    leader = max(near, key=lambda one: (life.merit(one), quality.merit(one)))
    is_unbeatable = quality.is_unbeatable(leader)

    def is_behind(rival: Variant) -> bool:
        outlives, truer = life.lead(leader, rival), quality.lead(leader, rival)
        below_the_best = quality.lead(best, rival, picked_from=len(field) - 1)
        if truer.is_above(quality.slack) or below_the_best.is_above(quality.slack):
            return True
        if outlives.mean == 0:  # They differ only at the server.
            return truer.is_above(0)
        # A longer life wins only where it is shown to cost less than the slack.
        return outlives.is_above(0) and (is_unbeatable or truer.is_above(-quality.slack))

    level = [one for one in field if one is not leader and not is_behind(one)]
    aim = f"lasts longest within {quality.near_the_best}"
    return Ranking(leader, level, aim, (life.key, quality.key))


def _contenders(variants: Sequence[Variant]) -> list[Variant]:
    """A mean without its failed runs flatters, and what cannot be built cannot win."""
    complete = [one for one in variants if not one.failed]
    return [one for one in complete if one.is_feasible] or complete


def mixes_references(variants: Sequence[Variant]) -> bool:
    """PRD is measured against the ADC's input, so fewer leads or samples move the bar."""
    return len({one.reference for one in variants if not one.failed}) > 1


def _rankings(variants: Sequence[Variant], life: _Goal) -> list[Ranking]:
    contenders = _contenders(variants)
    working = [one for one in contenders if not failure_of(one)]
    if contenders and not working:
        aim = "works" if len(contenders) == len(variants) else "that take part works"
        return [Ranking(max(contenders, key=life.merit), [], aim, ())]
    if len(contenders) < 2:
        return []
    field = [one for one in contenders if not _is_shown_broken(one)]
    qualities = [
        goal
        for goal in _QUALITIES
        if all(having(one.runs, goal.key) for one in contenders)
        and not (goal.key == PRD and mixes_references(contenders))
    ]
    if qualities and len(set(map(life.merit, contenders))) > 1:
        return [_longest_lived(working, field, qualities[0], life)]
    return [_most_faithful(working, field, quality) for quality in qualities]


@dataclass(frozen=True)
class StudyVerdict:
    """On variants that can be compared."""

    condition: str
    variants: list[Variant]
    rankings: list[Ranking]
    """One; or where all last equally long, one for F1 and one for PRD."""


def _name_of_reference(alike: list[Variant], variants: list[Variant], choices: list[str]) -> str:
    def is_shared(key: str, among: list[Variant]) -> bool:
        return len({one.columns[key] for one in among}) == 1

    own = [key for key in choices if is_shared(key, alike) and not is_shared(key, variants)]
    first = alike[0].columns
    return _settings_text(first, own) or f"the input of \u201c{variant_name(first, choices)}\u201d"


def verdicts(rows: Sequence[Row], varied: Sequence[str]) -> Iterator[StudyVerdict]:
    life = _Goal(life_key(rows))
    conditions, choices = by_condition(rows, varied)
    for condition, own in conditions.items():
        variants = variants_of(own, varied)
        if rankings := _rankings(variants, life):
            yield StudyVerdict(condition, variants, rankings)
            continue
        # Without F1, like is compared with like.
        for alike in grouped(_contenders(variants), lambda one: one.reference).values():
            if len(alike) > 1 and (rankings := _rankings(alike, life)):
                names = (condition, _name_of_reference(alike, variants, choices))
                yield StudyVerdict(", ".join(filter(None, names)), alike, rankings)


def _caveats(variants: Sequence[Variant]) -> Iterator[str]:
    if mixes_references(variants):
        yield (
            "PRD is measured against the ADC's input, so it cannot compare variants that differ "
            "in their leads, sample rate or signal; only the fetal F1 can rank those."
        )
    if failed := sum(bool(one.failed) for one in variants):
        yield f"Variants that take no part because runs of theirs failed: {failed}."
    if unbuildable := sum(not one.is_feasible for one in variants):
        yield (
            f"Variants that cannot be built, and so beat none that can: {unbuildable} of "
            f"{len(variants)}; see the notes."
        )
    broken = [one for one in variants if not one.failed and failure_of(one)]
    if 0 < len(broken) < len(variants):
        yield (
            f"Variants that do not work, and so cannot win: {len(broken)} of {len(variants)}; "
            f"each {failure_of(broken[0])}."
        )


def verdict_text(rows: Sequence[Row], varied: Sequence[str]) -> str:
    variants, choices = variants_of(rows, varied), by_condition(rows, varied)[1]
    if all(one.failed == len(one.runs) for one in variants):
        return "No run finished."
    is_single = all(len(one.runs) == 1 for one in variants)
    sentences = [
        (f"With {verdict.condition}, " if verdict.condition else "In this study, ")
        + ranking.sentence(choices)
        for verdict in verdicts(rows, varied)
        for ranking in verdict.rankings
        if not is_single or failure_of(ranking.leader)
    ]
    if len(sentences) > _MOST_VERDICTS:
        sentences[1:-1] = ["For the conditions in between, see differences.csv."]
    if len(variants) == 1:
        return " ".join([*sentences, "This study has one variant, so it compares nothing."])
    if is_single:
        sentences.append(
            "With one run each, the variants cannot be told apart from chance; add seeds with "
            "--seeds, or records."
        )
    text = " ".join([*sentences, *_caveats(variants)])
    return text or "No two variants share a channel and a signal, so none is compared."


def differences(rows: Sequence[Row], varied: Sequence[str]) -> list[Row]:
    """Each variant minus the leader that it is compared with, paired by record and seed."""
    table, choices, life = [], by_condition(rows, varied)[1], life_key(rows)
    for verdict in verdicts(rows, varied):
        leader = verdict.rankings[0].leader
        for variant in (one for one in verdict.variants if one is not leader):
            line = variant.columns | {"minus": variant_name(leader.columns, choices)}
            for key in (life, F1, PRD):
                comparable = key != PRD or variant.reference <= leader.reference
                pair = (variant.runs if comparable else [], leader.runs, key)
                line |= paired_difference(*pair).cells(key, len(paired_rows(*pair)))
            table.append(line)
    return table


def notes_of(row: Row) -> list[str]:
    return [note for note in (row.get("notes") or "").split(SEPARATOR) if note]


def _changed_nothing(rows: Sequence[Row], varied: Sequence[str], axis: str) -> bool:
    metrics = [
        key
        for key in rows[0]
        if declared(key) and key not in varied and not key.startswith("timing.")
    ]
    others = [key for key in (*varied, "record", "seed") if key != axis]
    groups = [one.runs for one in variants_of(rows, others) if len(one.runs) > 1]
    return bool(groups) and all(
        row.get(key) == runs[0].get(key) for runs in groups for row in runs for key in metrics
    )


def study_notes(rows: Sequence[Row], varied: Sequence[str]) -> Iterator[str]:
    finished = [row for row in rows if row["status"] == "ok"]
    if len({row.get("versions.code") for row in finished}) > 1:
        yield (
            "wbansim was changed while this study ran, so its rows are of different models (see "
            "versions.code in results.csv); run it again."
        )
    for axis in varied:
        if finished and _changed_nothing(finished, varied, axis):
            yield f"Varying {axis} changed no metric of any run."
    # Notes that differ only in their numbers are one note.
    noted = [(index, note) for index, row in enumerate(rows) for note in notes_of(row)]
    for alike in grouped(noted, lambda pair: _NUMBER.sub("#", pair[1])).values():
        runs, notes = zip(*alike, strict=True)
        example = ", for example" if len(set(notes)) > 1 else ""
        yield f"In {len(set(runs)):,} of {len(rows):,} runs{example}: {notes[0]}"
