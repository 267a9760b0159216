"""One setting of the controls: its results, and the parts of the page that show them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from couponsim.page import policy_in_words
from couponsim.page.controls import Values
from couponsim.page.form import Form
from couponsim.page.heard_warnings import heard_warnings
from policies.catalogue.optimal import Optimal
from policies.catalogue.yardsticks import has_hidden_kinds
from scenarios.inputs.document import LISTS_OF_CLASSES, changed
from scenarios.inputs.entries import as_entry
from scenarios.inputs.scenario import Scenario
from scenarios.inputs.writing import to_toml
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.reports.run import report_of
from scenarios.reports.sections import effects, friends, metrics, over_time, privacy, ranking, tuning
from scenarios.studies import cautions, verdicts
from scenarios.studies.runner import Runner
from scenarios.studies.study import Study
from scenarios.wording import quoted

# In consumer-periods over all policies and replications: a second or two. Noise takes longer for each.
_MOST_WORK = 200_000_000
_WEIGHT_OF_NOISE = 5
_FEWEST_SAMPLED = 1_000


@dataclass(frozen=True, eq=False)
class WhatIf:
    form: Form
    values: Values
    scenario: Scenario  # with all its consumers
    consumers: int
    run: Run  # perhaps of a sample
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, form: Form, values: Values, show_share_done: Callable[[float], None]) -> "WhatIf":
        with heard_warnings() as warnings:
            what_if = cls._simulated(form, values, show_share_done)
        return replace(what_if, warnings=tuple(warnings))

    @classmethod
    def _simulated(cls, form: Form, values: Values, show_share_done: Callable[[float], None]) -> "WhatIf":
        scenario = form.scenario_at(values)
        # Whoever unticks a plug-in means not to run it.
        work = sum(scenario.check(expects_all_plugins=False).stacks[0].pieces)
        experiment = scenario.experiment()
        population = experiment.population
        work *= _WEIGHT_OF_NOISE if any(offer.is_noisy for offer in population.menu.offers) else 1
        # A table of consumers would only take time.
        tried = scenario.with_document(changed(scenario.document, {"output.consumers": False}))
        share = max(_MOST_WORK / work, _FEWEST_SAMPLED / population.size)
        if share < 1 and experiment.fast_paths.may_sample and not values[form.is_for_everyone]:
            tried = tried.sampled(share)
            tried.document["name"] += ", on a sample"

        study = Study(tried, tried.check(expects_all_plugins=False))
        done = 0
        total = sum(study.work.values())

        def advance(work: int) -> None:
            nonlocal done
            done += work
            show_share_done(done / total)

        run = Run(Runner(advance=advance).run(study), tried, study.experiment())
        return cls(form, values, scenario, population.size, run)

    @property
    def answer(self) -> str:
        return verdicts.answer(self.run.results)

    @property
    def sample(self) -> str:
        """In words, if one stands for the consumers."""
        size = self.run.experiment.population.size
        return f"a sample of {size:,} of the {self.consumers:,} consumers" if size < self.consumers else ""

    @property
    def cautions(self) -> list[str]:
        found = [*self.warnings, *cautions.cautions(self.run.results), *self._blind_to_kinds()]
        if self.sample:
            found.insert(0, f"These figures are for {self.sample}. To use them all, see “The run” among the controls.")
        return found

    def _blind_to_kinds(self) -> list[str]:
        """A name such as “optimal” promises more than such a policy can do."""
        experiment = self.run.experiment
        blind = [one.label for one in experiment.policies if isinstance(one, Optimal) and one.knows != "individual"]
        if not (blind and has_hidden_kinds(experiment.setting)):
            return []
        return [
            f"With {quoted(blind)}, the plan is for an average customer, and nobody's kind is learnt. "
            "That can lose widely to “learning”, which works out each customer's kind."
        ]

    def ranking(self) -> Section:
        """Without its figures, which would hold up the answer."""
        return replace(ranking.section(self.run), pictures=())

    def metrics(self) -> Section | None:
        return _without_notes_on_files(metrics.section(self.run))

    def effects(self) -> Section | None:
        return effects.section(self.run)

    def friends(self) -> Section | None:
        return _without_notes_on_files(friends.section(self.run))

    def tuning(self) -> Section | None:
        return _without_notes_on_files(tuning.section(self.run))

    def frontier(self) -> Section:
        return privacy.section(self.run)

    def over_time(self) -> Section:
        return over_time.section(self.run)

    def policy_in_words(self) -> Section:
        return policy_in_words.section(self.run, self.run.best)

    def toml(self) -> str:
        scenario = self.scenario.document
        entries = {key: [as_entry(entry) for entry in scenario[key]] for key in LISTS_OF_CLASSES if key in scenario}
        return to_toml(scenario | entries)

    def report(self) -> str:
        return report_of(self.run).files()["report.html"].decode()


def _without_notes_on_files(section: Section | None) -> Section | None:
    """The page writes no folder of results for them to point to."""
    return section and replace(section, notes=())
