"""What a reader must know before trusting a run's answer, and why anything was left out."""

import shlex

from scenarios.saving import Saving
from scenarios.studies import early_violations, price_cautions, tuning, uncertain_verdicts
from scenarios.studies.grids import places
from scenarios.studies.results import RunTables, fit_of
from scenarios.wording import amount, listed, percent, quoted

_A_MECHANISM = "the mechanism "


def cautions(results: RunTables) -> list[str]:
    fit = fit_of(results)
    shares = results.summary.get("not_indexable_share")
    found = fit.cautions if fit else []
    found += early_violations.cautions(results)
    for policy, loss in results.run.get("losses_to_the_end", {}).items():
        setting = shlex.quote(f"policies.{policy}.horizon=run")
        size = f"{'up to' if results.swept else 'about'} {amount(loss, places(results.summary))} per consumer"
        found.append(
            f"“{policy}” plans as if the run never ended, and the run is so short that this costs it {size}. "
            f'To plan for the run\'s own periods, give it horizon = "run", as in --set {setting}.'
        )
    if absent := results.run.get("absent_shares"):
        policy = max(absent, key=absent.get)
        found.append(
            f"Under “{policy}”, consumers are not active in {'up to ' if results.swept else ''}"
            f"{percent(absent[policy])} of their periods. Those periods cost nothing unless a mechanism charges for "
            "them, so where costs are positive, driving consumers away looks like a saving."
        )
    if results.uncertainty is not None and not uncertain_verdicts.are_among_the_eligible(results):
        found.append(
            "An earlier release made the tables of the uncertain worlds, and let a yardstick or a policy over the "
            "limit win in them. The answer is for the scenario's own values. Repeat the run from its run.json."
        )
    found += tuning.edge_cautions(results)
    found += price_cautions.cautions(results)
    gaps = results.summary.get("optimal_gap")
    if gaps is not None and (widest := (gaps / results.summary.cost.abs().max()).max()) > 0.02:
        found.append(f"The bounds on the optimal cost are {percent(widest)} apart. Give the policy more `points`.")
    if shares is None or not shares.max() > 0:
        return found
    policy = results.summary.policy[int(shares.argmax())]
    return [
        *found,
        f"The model is not indexable for {percent(shares.max())} of sampled consumers: at some beliefs, a higher "
        f"charge makes the capped offer worth sending again. For them “{policy}” is only a heuristic.",
    ]


def method_notes(results: RunTables) -> list[str]:
    """What the run is not, why anything is left empty, and why consumers were not simulated apart."""
    notes = []
    if (fit := fit_of(results)) and fit.promise and fit.backs_a_saving:
        notes.append(
            "These savings are the model's, for average spenders with no history, and can differ widely from the fit's "
            "forecast. For the log's own customers, trust the forecast: the fit expected its policy to gain "
            f"{Saving(**dict(fit.promise))}."
        )
    if any(results.run["scenario"].get("trial", {}).values()):
        notes.append("`trial` is for `recommend` and `measure`. This run applies each policy to every consumer.")
    if causes := results.run.get("no_exact_cost_under"):
        what = "costs and bounds" if results.run["no_bounds_under"] else "costs"
        notes.append(f"Exact {what} are left empty under {_together(causes)}, which no calculation allows for.")
    if results.run.get("no_bounds_under"):
        notes[-1] += " So no policy here need be the best that there is."
    if deaf := results.run.get("deaf_to_word_of_mouth"):
        names = quoted(deaf)
        notes.append(
            f"{names} {'ignores' if len(deaf) == 1 else 'ignore'} the network, and would be optimal only for consumers "
            "who never talk. The policy “social” allows for word of mouth."
        )
    if unproved := results.run.get("unproved_under_delay"):
        names = quoted(unproved)
        notes.append(f"For this delay, the plan of {names} is not proved optimal.")
        if "optimal_low" in results.summary and not results.swept:
            bound = amount(results.summary.optimal_low.min(), places(results.summary))
            notes[-1] += f" A lower bound on any policy's cost, for the planned horizon and no scares, is {bound}."
    if causes := results.run.get("not_local"):
        notes.append(
            f"Consumers were simulated together, and intervals come from replications, as {_together(causes)} may tie "
            "them together."
        )
        if results.run["own_code_is_not_local"]:
            notes[-1] += (
                " Code that treats each consumer alone runs faster if it says so: local = True, or in a policy "
                "blockwise = True."
            )
    return notes


def _together(causes: list[str]) -> str:
    """Several of “the mechanism X” become “the mechanisms X and Y”."""
    names = [cause.removeprefix(_A_MECHANISM) for cause in causes if cause.startswith(_A_MECHANISM)]
    others = [cause for cause in causes if not cause.startswith(_A_MECHANISM)]
    return listed([f"the mechanisms {listed(names)}", *others] if len(names) > 1 else causes)
