"""The report of a run. A new section is a file in sections/ and a line here."""

from collections.abc import Callable

from scenarios.reports.context import Run
from scenarios.reports.page import Report, Section
from scenarios.reports.sections import (
    bounds,
    effects,
    estimation,
    friends,
    inputs,
    journeys,
    metrics,
    over_time,
    privacy,
    ranking,
    segments,
    sensitivity,
    thresholds,
    triangle,
    tuning,
    turnovers,
    uncertain,
    winners,
)
from scenarios.studies import cautions, verdicts

# Each gives None where it has nothing to say.
SECTIONS: list[Callable[[Run], Section | None]] = [
    uncertain.section,
    uncertain.influence_section,
    ranking.section,
    effects.section,
    tuning.section,
    friends.section,
    metrics.section,
    bounds.section,
    bounds.cap_section,
    over_time.section,
    segments.section,
    privacy.section,
    thresholds.section,
    triangle.section,
    estimation.section,
    journeys.section,
    inputs.section,
]
SWEEP_SECTIONS: list[Callable[[Run], Section | None]] = [
    winners.saving_section,
    winners.section,
    turnovers.section,
    sensitivity.section,
    tuning.section,
    friends.section,
    sensitivity.trade_section,
    metrics.section,
    inputs.section,
]


def report_of(run: Run) -> Report:
    sections = [section for make in (SWEEP_SECTIONS if run.results.swept else SECTIONS) if (section := make(run))]
    return Report(run.scenario.name, verdicts.answer(run.results), sections, cautions.cautions(run.results))
