"""One setting of the controls: its results, and the parts of the page that show them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from couponsim.page.form import Form, Values
from policies import solution
from policies.catalogue.planner import Planner, planner_among, with_violation_price
from policies.rules.optimal import Effort
from scenarios.inputs.document import LISTS_OF_CLASSES, changed
from scenarios.inputs.entries import as_entry
from scenarios.inputs.scenario import Scenario
from scenarios.inputs.writing import to_toml
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.reports.run import report_of
from scenarios.reports.sections import effects, friends, inputs, metrics, over_time, privacy, ranking, tuning
from scenarios.studies import verdicts
from scenarios.studies.runner import Runner
from scenarios.studies.study import Study
from scenarios.wording import amount, listed, percent
from sim.consumers.population import Population

# In consumer-periods over all policies and replications: a second or two. Noise takes longer for each.
_MOST_WORK = 200_000_000
_WEIGHT_OF_NOISE = 5
_FEWEST_SAMPLED = 1_000
_MOST_PLANS_IN_WORDS = 12
_FOR_WORDS = Effort(points=100)


@dataclass(frozen=True, eq=False)
class WhatIf:
    values: Values
    scenario: Scenario  # with all its consumers
    consumers: int
    run: Run  # perhaps of a sample

    @classmethod
    def of(cls, form: Form, values: Values, show_share_done: Callable[[float], None]) -> "WhatIf":
        scenario = form.scenario_at(values)
        work = sum(scenario.check().stacks[0].pieces)
        experiment = scenario.experiment()
        population = experiment.population
        work *= _WEIGHT_OF_NOISE if any(offer.is_noisy for offer in population.menu.offers) else 1
        # A table of consumers would only take time.
        tried = scenario.with_document(changed(scenario.document, {"output.consumers": False}))
        share = max(_MOST_WORK / work, _FEWEST_SAMPLED / population.size)
        if share < 1 and experiment.fast_paths.may_sample and not values[form.is_for_everyone]:
            tried = tried.sampled(share)
            tried.document["name"] += ", on a sample"

        study = Study(tried, tried.check())
        done = 0
        total = sum(study.work.values())

        def advance(work: int) -> None:
            nonlocal done
            done += work
            show_share_done(done / total)

        return cls(
            values, scenario, population.size, Run(Runner(advance=advance).run(study), tried, study.experiment())
        )

    @property
    def answer(self) -> str:
        return verdicts.answer(self.run.results)

    @property
    def cautions(self) -> list[str]:
        found = verdicts.cautions(self.run.results)
        size = self.run.experiment.population.size
        if size < self.consumers:
            sample = f"These figures are for a sample of {size:,} of the {self.consumers:,} consumers."
            found.insert(0, f"{sample} To use them all, see “The run” among the controls.")
        return found

    def ranking(self) -> Section:
        """Without its figures, which would hold up the answer."""
        return replace(ranking.section(self.run), pictures=())

    def metrics(self) -> Section | None:
        section = metrics.section(self.run)
        return section and replace(section, notes=())

    def effects(self) -> Section | None:
        return effects.section(self.run)

    def friends(self) -> Section | None:
        return friends.section(self.run)

    def tuning(self) -> Section | None:
        return tuning.section(self.run)

    def frontier(self) -> Section:
        return privacy.section(self.run)

    def over_time(self) -> Section:
        return over_time.section(self.run)

    def policy_in_words(self) -> Section:
        experiment = self.run.experiment
        best = experiment.chosen(experiment.policies[experiment.labels.index(self.run.best)]).policy
        description = f"“{best.label}”: {inputs.described(best)}"
        if unknown := experiment.fast_paths.unknown_to_advice:
            excuse = f"The cheapest rule cannot be put in words under {listed(unknown)}."
            return Section("The policy in words", [description, excuse])
        planner = planner_among(experiment.policies)
        tuned = planner and experiment.tuned_policies[experiment.policies.index(planner)]
        price = tuned.violation_price if isinstance(tuned, Planner) else 0
        names, groups = _by_kind(experiment.population, price)
        solved = solution.solve(groups, self.run.horizon_of_advice, _FOR_WORDS)
        minding = f", if each violation counts as a further cost of {amount(price, self.run.places)}" if price else ""
        text = [
            description,
            f"The table gives the cheapest rule for the average consumer of each group{minding}. A bad response is "
            "one that shows a consumer to be Alerted.",
        ]
        rows = [[name, " ".join(one.advice)] for name, one in zip(names, solved, strict=False)]
        ignored = experiment.fast_paths.unknown_to_exact_costs
        notes = [f"These rules leave {listed(ignored)} aside."] if ignored else []
        if best.assumes is not None:
            notes.append(f"These rules are for the scenario's own values, and “{best.label}” assumes others.")
        if len(rows) < len(names):
            notes.append(f"These are the first {len(rows)} of {len(names):,} groups.")
        return Section("The policy in words", text, [(["group", "what to send"], rows, 2)], notes=notes)

    def against(self, pinned: "WhatIf") -> Section:
        changes = [
            [control.label, _in_words(pinned.values[control]), _in_words(value)]
            for control, value in self.values.items()
            if value != pinned.values[control]
        ]
        then, now = (one.run.results.summary.set_index("policy") for one in (pinned, self))
        policies = list(dict.fromkeys([*now.sort_values("cost").index, *then.index]))
        places = self.run.places
        then = then.reindex(policies)
        now = now.reindex(policies)
        rows = [
            [
                policy,
                *(
                    amount(cost, places)
                    for cost in (then.cost[policy], now.cost[policy], now.cost[policy] - then.cost[policy])
                ),
                *(amount(one.saving[policy], places) for one in (then, now)),
                *(percent(one.violation_rate[policy]) for one in (then, now)),
            ]
            for policy in policies
        ]
        headings = ["policy", "cost, pinned", "now", "change", "saving, pinned", "now", "violations, pinned", "now"]
        if not changes:
            return Section("Against the pinned setting", ["This setting is pinned. Move a control to compare with it."])
        tables = [(["what differs", "pinned", "now"], changes, 1), (headings, rows, 1)]
        return Section("Against the pinned setting", [f"Pinned: {pinned.answer}"], tables)

    def toml(self) -> str:
        scenario = self.scenario.document
        entries = {key: [as_entry(entry) for entry in scenario[key]] for key in LISTS_OF_CLASSES if key in scenario}
        return to_toml(scenario | entries)

    def report(self) -> bytes:
        return report_of(self.run).files()["report.html"]


def _by_kind(population: Population, price: float) -> tuple[list[str], Population]:
    """All groups' names, and a population of the first few. Each kind is one, since their mean is nobody's chain."""
    groups = [
        (f"{segment.name}, once known to be “{part.name}”" if segment.kinds else segment.name, part, menu)
        for segment, menu in zip(population.segments, population.menus, strict=True)
        for _, part in segment.parts
    ]
    first = groups[:_MOST_PLANS_IN_WORDS]
    segments = [replace(part, name=str(number)) for number, (_, part, _) in enumerate(first)]
    first_alerted = population.states[population.menu.first_alerted]
    whole = Population(segments, population.menu.offers, population.states, population.seed, first_alerted)
    return [name for name, _, _ in groups], whole.with_menus([with_violation_price(menu, price) for *_, menu in first])


def _in_words(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return ("no", "yes")[value] if isinstance(value, bool) else f"{value:,.12g}"
