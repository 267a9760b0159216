"""What the results come to, in a sentence and in a table."""

import math
import shlex
from collections.abc import Sequence
from typing import Any

import pandas as pd

from scenarios.inputs.schema import FitKeys
from scenarios.studies import tuning, turnovers, uncertain_verdicts
from scenarios.studies.frontier import cost_at
from scenarios.studies.results import RunTables
from scenarios.wording import Grid, amount, cell, counted, decimals, listed, percent, span, violation_rate

_MOST_POINTS_LISTED = 25
_METRICS_IN_A_TABLE = 2  # more would not fit across a page
_A_MECHANISM = "the mechanism "


def answer(results: RunTables) -> str:
    if not is_backed(results):
        return (
            "The log behind this scenario does not show that any targeting pays. The figures here describe the fitted "
            "model, and are no forecast. To find out, send random offers for a while, with trial.explore."
        )
    if results.uncertainty is not None:
        limits = " ".join(limits_kept(results, results.run["best_on_average"]))
        limits = limits and f" At the scenario's own values, {limits}"
        return uncertain_verdicts.answer(results, places(results.summary)) + limits
    return _sweep_answer(results) if results.swept else own_answer(results)


def own_answer(results: RunTables) -> str:
    """For the scenario's own values."""
    best = results.leads.policy.iloc[0]
    plain = _single_answer(results)
    if _breaks_the_limits(results, best):
        return " ".join([*limits_kept(results, best), f"Limits aside, {plain.replace('No policy', 'no policy', 1)}"])
    return " ".join([plain, *limits_kept(results, best)])


def _breaks_the_limits(results: RunTables, policy: str) -> bool:
    summary = results.summary.set_index("policy")
    return "violation_limit" in summary and summary.violation_rate[policy] > summary.violation_limit.max()


def limits_kept(results: RunTables, best: str) -> list[str]:
    """A sentence for each policy that has a limit on violations, and one if the `best` policy keeps none."""
    if "violation_limit" not in results.summary:
        return []
    summary = results.summary.set_index("policy")
    digits = places(results.summary)
    sentences = []
    rows: list[Any] = list(summary.dropna(subset="violation_limit").itertuples())
    for row in rows:
        how = f"with a price of {amount(row.violation_price, digits)} on each" if row.violation_price else "at no cost"
        sentences.append(f"“{row.Index}” keeps violations to {violation_rate(row.violation_limit)} {how}.")
    if _breaks_the_limits(results, best):
        sentences.append(f"“{best}” does not keep that limit: it has {violation_rate(summary.violation_rate[best])}.")
    return sentences


def halving(results: RunTables) -> str | None:
    """What it costs to halve the violations along the frontier, if the run has one."""
    if (frontier := results.frontier) is None or len(frontier) < 2:
        return None
    rate = frontier.violation_rate.iloc[0]
    usual = frontier.cost.iloc[0]
    if math.isnan(extra := cost_at(frontier, rate / 2) - usual):
        return "No price halves the violations, as the policy cannot foresee them."
    saving = baseline_cost(results) - usual
    share = f", or {percent(extra / saving, 0)} of the saving" if 0 < extra <= saving else ""
    size = f"{'costs' if extra >= 0 else 'even saves'} about {amount(abs(extra), places(results.summary))} per consumer"
    return f"Halving the violations, from {violation_rate(rate)} to {violation_rate(rate / 2)}, {size}{share}."


def baseline_cost(results: RunTables) -> float:
    """On the frontier's terms, which are exact where they can be."""
    summary = results.summary.set_index("policy")
    planned = summary.exact_cost if summary.exact_cost.notna().all() else summary.cost
    return float(planned[results.run["scenario"]["baseline"]])


def fit_of(results: RunTables) -> FitKeys | None:
    scenario = results.run["scenario"]
    return FitKeys(**scenario["fit"]) if "fit" in scenario else None


def is_backed(results: RunTables) -> bool:
    """Whether savings may be stated. They may, unless the scenario was fitted to a log that does not back them."""
    return (fit := fit_of(results)) is None or fit.backs_a_saving


def cautions(results: RunTables) -> list[str]:
    """What a reader must know before trusting the answer."""
    fit = fit_of(results)
    shares = results.summary.get("not_indexable_share")
    found = fit.cautions if fit else []
    if any(results.run["scenario"].get("trial", {}).values()):
        found.append("`trial` is for `recommend` and `measure`. This run applies each policy to every consumer.")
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
    found += tuning.edge_cautions(results)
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
    """Why anything is left empty, and why consumers were not simulated apart."""
    notes = []
    if causes := results.run.get("no_exact_cost_under"):
        what = "costs and bounds" if results.run["no_bounds_under"] else "costs"
        notes.append(f"Exact {what} are left empty under {_together(causes)}, which no calculation allows for.")
    if results.run.get("no_bounds_under"):
        notes[-1] += " So no policy here need be the best that there is."
    if deaf := results.run.get("deaf_to_word_of_mouth"):
        names = listed([f"“{policy}”" for policy in deaf])
        notes.append(
            f"{names} {'ignores' if len(deaf) == 1 else 'ignore'} the network, and would be optimal only for consumers "
            "who never talk. The policy “social” allows for word of mouth."
        )
    if unproved := results.run.get("unproved_under_delay"):
        names = listed([f"“{policy}”" for policy in unproved])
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


def places(summary: pd.DataFrame) -> int:
    """Decimals enough for the costs, and to tell the ends of the widest interval of a saving apart."""
    widest = (summary.saving_high - summary.saving_low).max() if "saving_high" in summary else 0
    usual = decimals(summary.cost)
    return min(max(usual, decimals([widest]) - 2), usual + 2) if widest > 1e-9 else usual


def _single_answer(results: RunTables) -> str:
    summary = results.summary.set_index("policy")
    digits = places(results.summary)
    lead: Any = results.leads.iloc[0]
    best: Any = summary.loc[lead.policy]
    baseline = results.run["scenario"]["baseline"]
    if len(summary) == 1:
        cost = f"{amount(best.cost, digits)} per consumer{_interval(best.cost_low, best.cost_high, digits)}"
        return f"“{lead.policy}” costs {cost}. Add a policy to compare it with."
    if lead.policy == baseline or best.saving == 0:
        opening = f"No policy beats the baseline “{baseline}”, at {amount(best.cost, digits)} per consumer."
        if summary.cost.min() < best.cost:
            opening = opening.replace("No policy", "No policy that a retailer could run", 1)
    elif best.saving < 0:  # only a baseline that is told the state can cost less than the best policy
        extra = f"{amount(-best.saving, digits)} more per consumer than the yardstick “{baseline}”"
        how_sure = _interval(-best.saving_high, -best.saving_low, digits)
        opening = f"“{lead.policy}” is the best policy that a retailer could run: it costs {extra}{how_sure}."
    else:
        usual = abs(best.cost + best.saving)
        share = f", or {percent(best.saving / usual)}" if usual > abs(best.saving) / 10 else ""
        saving = f"{amount(best.saving, digits)} per consumer{share}"
        how_sure = _interval(best.saving_low, best.saving_high, digits)
        opening = f"“{lead.policy}” is the best policy: it saves {saving}, against “{baseline}”{how_sure}."
        opening = opening if share else opening.replace("consumer, against", "consumer against")
    if lead.policy == lead.runner_up:  # the others are all yardsticks
        return opening
    if math.isnan(lead.lead_low):
        return f"{opening} One replication cannot say how sure that is."
    if lead.lead_high == 0:
        return f"{opening} “{lead.policy if lead.runner_up == baseline else lead.runner_up}” costs exactly the same."
    if lead.lead_low <= 0:
        return f"{opening} Its lead over “{lead.runner_up}” is within the noise."
    if lead.runner_up == baseline:
        return opening
    return f"{opening} Its lead of {amount(lead.lead, digits)} over “{lead.runner_up}” is beyond the noise."


def _interval(low: float, high: float, digits: int) -> str:
    return "" if math.isnan(low) else f" (95% interval {span(low, high, digits)})"


def _sweep_answer(results: RunTables) -> str:
    leads = results.leads
    wins = leads.policy.value_counts()
    points = counted(len(leads), "point")
    if len(wins) == 1:
        opening = f"“{wins.index[0]}” is the cheapest policy at all {points} of the sweep."
    else:
        shares = listed([f"“{policy}” at {count:,}" for policy, count in wins.items()])
        opening = f"Of the sweep's {points}, the cheapest policy is {shares}."
    unclear = int((~(leads.lead_low > 0)).sum())
    noise = "Every lead is beyond the noise."
    if unclear:
        noise = f"At {counted(unclear, 'point')} the lead is a tie or within the noise."
    return " ".join([opening, noise, *turnovers.sentences(results)])


def ranking_table(summary: pd.DataFrame) -> Grid:
    digits = places(summary)
    headings = ["policy", "cost", "95% interval", "exact", "saving", "95% interval", "targeted", "violations", "price"]
    records: list[Any] = list(summary.sort_values("cost", kind="stable").itertuples())
    rows = [
        [
            row.policy,
            amount(row.cost, digits),
            span(row.cost_low, row.cost_high, digits),
            amount(row.exact_cost, digits),
            amount(row.saving, digits),
            span(row.saving_low, row.saving_high, digits) if row.saving_low or row.saving_high else "",
            percent(row.targeted_share),
            percent(row.violation_rate),
            amount(getattr(row, "violation_price", math.nan), digits),
        ]
        for row in records
    ]
    filled = [number for number in range(len(headings)) if any(row[number] for row in rows)]
    return [headings[n] for n in filled], [[row[n] for n in filled] for row in rows], 1


def lead_table(results: RunTables) -> Grid:
    digits = places(results.summary)
    leads = results.leads.merge(results.summary, on=[*results.swept, "policy"])
    rows = [
        [
            *(cell(row[key]) for key in results.swept),
            row["policy"],
            row["runner_up"],
            amount(row["cost"], digits),
            amount(row["lead"], digits),
            span(row["lead_low"], row["lead_high"], digits),
        ]
        for row in leads.to_dict("records")
    ]
    return ([*results.swept, "cheapest", "runner-up", "cost", "lead", "95% interval"], rows, len(results.swept) + 2)


def wins_table(results: RunTables) -> Grid:
    leads = results.leads
    digits = places(results.summary)
    rows = [
        [
            str(policy),
            f"{(leads.policy == policy).sum():,}",
            f"{((leads.policy == policy) & (leads.lead_low > 0)).sum():,}",
            span(own.cost.min(), own.cost.max(), digits),
            span(own.saving.min(), own.saving.max(), digits),
        ]
        for policy, own in results.summary.groupby("policy", sort=False)
    ]
    return ["policy", "points won", "beyond the noise", "range of cost", "range of saving"], rows, 1


def overview(results: RunTables) -> Grid:
    if not results.swept:
        return ranking_table(results.summary)
    return lead_table(results) if len(results.leads) <= _MOST_POINTS_LISTED else wins_table(results)


def tables_of_metrics(metrics: pd.DataFrame, labels: Sequence[str]) -> list[Grid]:
    number = pd.factorize(metrics.metric)[0] // _METRICS_IN_A_TABLE
    return [_metric_table(own, labels) for _, own in metrics.groupby(number)]


def _metric_table(metrics: pd.DataFrame, labels: Sequence[str]) -> Grid:
    """Each metric's mean and interval. There is a row for each combination of the columns `labels`."""
    digits = {name: decimals(own["mean"]) for name, own in metrics.groupby("metric", sort=False)}
    rows = []
    for names, own in metrics.groupby(list(labels), sort=False):
        rows.append([cell(name) for name in names])
        by_name = own.set_index("metric").reindex(list(digits))  # a point of a sweep may lack a mechanism's count
        for decimals_shown, one in zip(digits.values(), by_name.to_dict("records"), strict=True):
            rows[-1] += [amount(one["mean"], decimals_shown), span(one["low"], one["high"], decimals_shown)]
    return [*labels, *(heading for name in digits for heading in (str(name), "95% interval"))], rows, len(labels)


def metric_tables(results: RunTables) -> list[Grid]:
    """For the whole population, unless a sweep is too long to list."""
    if results.metrics is None or len(results.leads) > _MOST_POINTS_LISTED:
        return []
    return tables_of_metrics(results.metrics[results.metrics.segment.isna()], [*results.swept, "policy"])


def uncertain_tables(results: RunTables) -> list[Grid]:
    if results.uncertainty is None:
        return []
    digits = places(results.summary)
    return [uncertain_verdicts.policy_table(results, digits), uncertain_verdicts.input_table(results, digits)]


def trade_tables(results: RunTables) -> list[Grid]:
    """For a short sweep: each policy's saving and violations at every point."""
    summary = results.summary
    digits = places(results.summary)
    policies = [
        name for name, own in summary.groupby("policy", sort=False) if own[["saving", "violation_rate"]].any(axis=None)
    ]
    if not results.swept or len(results.leads) > _MOST_POINTS_LISTED or not 0 < len(policies) <= 4:
        return []
    rows = []
    for point, own in summary.groupby(results.swept, sort=False):
        table = own.set_index("policy").reindex(policies)
        pairs = zip(table.saving, table.violation_rate, strict=True)
        rows.append(
            [*map(cell, point), *(text for saving, rate in pairs for text in (amount(saving, digits), percent(rate)))]
        )
    headings = [f"{policy!s} {measure}" for policy in policies for measure in ("saving", "violations")]
    return [([*results.swept, *headings], rows, len(results.swept))]
