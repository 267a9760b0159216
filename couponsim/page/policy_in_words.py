"""What one policy does, and its own rules where they can be put in words."""

from dataclasses import replace

from policies import solution
from policies.catalogue.optimal import Optimal, Whittle
from policies.catalogue.planner import with_violation_price
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.reports.sections import inputs
from scenarios.wording import amount, listed, percent
from sim.consumers.population import Population
from sim.experiment.design import Experiment

_TITLE = "The policy in words"
_MOST_GROUPS = 12


def section(run: Run, label: str) -> Section:
    experiment = run.experiment
    place = experiment.labels.index(label)
    text = [f"“{label}”: {inputs.described(experiment.chosen(experiment.policies[place]).policy)}"]
    policy = experiment.tuned_policies[place]
    if not isinstance(policy, Optimal) or type(policy) not in (Optimal, Whittle):  # only their rules are the solver's
        return Section(_TITLE, text)
    if unknown := experiment.fast_paths.unknown_to_advice:
        return Section(_TITLE, [*text, f"Its rules cannot be put in words under {listed(unknown)}."])

    names, groups = _groups(policy.model_of(experiment.population, experiment.horizon).population)
    prices = policy.prices
    rules = _rules(experiment, policy, groups, prices.strict)
    # A limit is met exactly by deciding some consumers at a slightly lower price.
    lenient_rules = _rules(experiment, policy, groups, prices.lenient) if prices.lenient_share else rules
    rows = []
    for name, rule, lenient_rule in zip(names, rules, lenient_rules, strict=False):
        if rule == lenient_rule:
            rows.append([name, rule])
        else:
            rows.append([f"{name}: {percent(1 - prices.lenient_share)} of them, by lot", rule])
            rows.append([f"{name}: the others", lenient_rule])

    text.append("The table gives its rule for each group.")
    if not all(segment.is_uniform for segment in groups.segments):
        text[-1] = "The table gives its rule for each group's average consumer. Others in the group may get another."
    if policy.violation_price:
        text[-1] += f" It counts each violation as a further cost of {amount(policy.violation_price, run.places)}."
    if any("a bad response" in rule for _, rule in rows):
        text[-1] += " A bad response is one that shows a consumer to be Alerted."
    ignored = experiment.fast_paths.unknown_to_exact_costs
    notes = [f"These rules leave {listed(ignored)} aside."] if ignored else []
    if len(rules) < len(names):
        notes.append(f"These are the first {len(rules)} of {len(names):,} groups.")
    return Section(_TITLE, text, [(["group", "what it sends"], rows, 2)], notes=notes)


def _groups(believed: Population) -> tuple[list[str], Population]:
    """All groups' names, and a population of the first few. A kind is a group only to a policy that is told it."""
    groups = [
        (f"{segment.name}, when told that they are “{part.name}”" if segment.kinds else segment.name, part, menu)
        for segment, menu in zip(believed.segments, believed.menus, strict=True)
        for _, part in segment.parts
    ]
    first = groups[:_MOST_GROUPS]
    segments = [replace(part, name=str(number)) for number, (_, part, _) in enumerate(first)]
    first_alerted = believed.states[believed.menu.first_alerted]
    whole = Population(segments, believed.menu.offers, believed.states, believed.seed, first_alerted)
    return [name for name, _, _ in groups], whole.with_menus([menu for *_, menu in first])


def _rules(experiment: Experiment, policy: Optimal, groups: Population, price: float) -> list[str]:
    priced = groups.with_menus([with_violation_price(menu, price) for menu in groups.menus])
    solved = solution.solve(priced, policy.planned_horizon(experiment.horizon), policy.effort)
    return [" ".join(one.advice) for one in solved]
