"""For each sentence that an answer can have, a pattern that reads it and a check of what it claims."""

import re
from collections import Counter

import numpy as np
import pytest

import couponsim
from scenarios.inputs.key_names import in_words
from tests.scenarios.answers import entry


def says(text, value):
    """Whether the text is the value, to the digits that it has."""
    number = text.removesuffix("%").replace(",", "")
    places = len(number.partition(".")[2])
    return abs(float(number) - value * (100 if text.endswith("%") else 1)) <= 0.5001 * 10**-places


def names_in(text):
    return re.findall("“(.+?)”", text)


PARTS = {
    "NAMES": "(“[^”]+”(?:(?:, | and )“[^”]+”)*)",
    "NAME": "“([^”]+)”",
    "NUMBER": r"(-?[\d,]+(?:\.\d+)?%?)",
    "POINTS": r"(\d+) points?",
    "INTERVAL": r"(?: \(95% interval (\S+) to (\S+)\))?",
    "FIELD": r"( that a retailer could run)?(?: within the limit of (\S+) on violations)?",
    "LEFT_OUT": "the (yardstick|baseline) “([^”]+)”(, which breaks the limit)?",
    "WHOSE": "(the yardstick |an added )?“([^”]+)”(?: with no (limit|price))?",
}
CHECKS = {}


def reads(pattern):
    """The function gets a Case, and the groups of a clause that matches."""

    def register(check):
        CHECKS[check] = re.compile(re.sub("|".join(PARTS), lambda part: PARTS[part[0]], pattern) + "(?: |$)")
        return check

    return register


def check_interval(low, high, true_low, true_high):
    assert (low is None and np.isnan(true_low)) or (says(low, true_low) and says(high, true_high))


def check_field(point, runnable, limit):
    """The words alone, taken literally, must describe those who are eligible."""
    described = [name for name in point.rows.index if not (runnable and name in point.told)]
    described = [name for name in described if not (limit and name in point.over)]
    assert described == point.eligible
    assert limit is None or says(limit, point.limit)


def check_left_out(case, what, name, breaks):
    assert name == case.baseline
    assert name not in case.own.eligible
    assert name in (case.own.told if what == "yardstick" else case.own.over)
    assert bool(breaks) == (what == "baseline")


@reads(r"NAME is the best policyFIELD: it saves NUMBER per consumer(?:, or NUMBER,)? against NAMEINTERVAL\.")
def best_by_saving(case, name, runnable, limit, saving, share, baseline, low, high):
    check_field(case.own, runnable, limit)
    assert (name, baseline) == (case.own.best, case.baseline)
    true = case.difference(baseline, name)
    assert true.difference > 0
    assert says(saving, true.difference)
    assert share is None or says(share, true.difference / abs(case.own.rows.cost[baseline]))
    check_interval(low, high, true.low, true.high)


@reads(r"NAME is the best policyFIELD: it costs (?:NUMBER more per consumer than|the same as) LEFT_OUTINTERVAL\.")
def best_behind_the_baseline(case, name, runnable, limit, extra, what, baseline, breaks, low, high):
    check_field(case.own, runnable, limit)
    check_left_out(case, what, baseline, breaks)
    assert name == case.own.best
    true = case.difference(name, baseline)
    assert says(extra, true.difference) if extra else true.difference == 0
    check_interval(low, high, true.low, true.high)


@reads(r"No policyFIELD beats the baseline NAME, at NUMBER per consumer\.")
def best_is_the_baseline(case, runnable, limit, name, cost):
    check_field(case.own, runnable, limit)
    assert name == case.baseline
    assert name in case.own.eligible
    assert case.own.rows.cost[name] == case.own.rows.cost[case.own.best]
    assert says(cost, case.own.rows.cost[name])


@reads(r"NAME costs NUMBER per consumerINTERVAL\. Add a policy to compare it with\.")
def best_of_one(case, name, cost, low, high):
    (row,) = case.own.rows.itertuples()
    assert name == row.Index
    assert says(cost, row.cost)
    check_interval(low, high, row.cost_low, row.cost_high)


@reads(r"Its lead of NUMBER over NAME is beyond the noise\.")
def a_clear_lead(case, lead, name):
    assert name == case.own.runner_up
    assert says(lead, case.leads()[0].difference)
    assert case.leads()[0].low > 0


@reads(r"Its lead over NAME is within the noise\.")
def an_unclear_lead(case, name):
    assert name == case.own.runner_up
    assert case.leads()[0].low <= 0 < case.leads()[0].difference


@reads(r"NAMES costs? exactly the same\.")
def a_tie(case, names):
    tied = case.own.tied
    named_before = case.baseline if case.baseline in tied else case.own.best
    assert names_in(names) == [name for name in tied if name != named_before]


@reads(r"One replication cannot say how sure that is\.")
def no_interval(case):
    assert case.scenario["replications"] == 1
    assert case.own.rows.cost_low.isna().all()


@reads(
    r"NAMES (?:is a yardstick: it is|are yardsticks: they are) told (.+?)( at some points)?, "
    r"which no retailer can know\."
)
def yardsticks(case, names, secret, in_part):
    told = [{name for name, own in point.told.items() if own == secret} for point in case.points]
    assert set(names_in(names)) == set.union(*told)
    assert bool(in_part) == (set.union(*told) != set.intersection(*told))


@reads(r"NAME keeps violations to NUMBER with (?:a price of NUMBER on each|no price on them)\.")
def a_limit_is_kept(case, name, limit, price):
    assert says(limit, case.own.limits[name])
    assert case.own.rows.violation_rate[name] <= case.own.limits[name] + 1e-12
    assert says(price, case.own.rows.violation_price[name]) if price else case.own.rows.violation_price[name] == 0


@reads(r"The limit (?:costs nothing|(costs|even saves) NUMBER per consumer, against NAME( without it)?)\.")
def what_the_limit_costs(case, verb, amount, name, freed):
    entries = case.scenario["policies"]
    free = case.trying([{key: one[key] for key in one if key != "violation_limit"} for one in entries])
    costs = free.summary.set_index("policy").cost[case.own.runnable]
    extra = case.own.rows.cost[case.own.best] - costs.min()
    if verb is None:
        assert abs(extra) < 0.005
    else:
        assert says(amount, extra if verb == "costs" else -extra)
        assert bool(freed) == (name in case.own.limits)
        assert costs[name] == pytest.approx(costs.min(), abs=1e-9)


@reads(r"NAMES costs? less than NAME, but breaks? the limit(?: with NUMBER)?\.")
def cheaper_over_the_limit(case, names, best, rate):
    point = case.own
    assert best == point.best
    assert names_in(names) == [name for name in point.runnable if point.rows.cost[name] < point.rows.cost[best]]
    assert set(names_in(names)) <= set(point.over)
    assert rate is None or says(rate, point.rows.violation_rate[names_in(names)[0]])


@reads(r"No policy that a retailer could run keeps the limit of NUMBER on violations, so it is left aside\.")
def nobody_keeps_the_limit(case, limit):
    assert says(limit, case.own.limit)
    assert set(case.own.runnable) <= set(case.own.over)


@reads(r"No policy here is one that a retailer could run\.")
def only_yardsticks(case):
    assert set(case.own.told) == set(case.own.rows.index)


def entry_at_the_frontiers_start(case, article, name, without):
    if article == "an added ":
        has_kinds = any("kinds" in segment for segment in case.scenario["segments"])
        assert not {"optimal", "whittle"} & {one["use"] for one in case.scenario["policies"]}
        return entry(name, knows="segment" if has_kinds else "individual")
    assert bool(article) == (name in case.own.told)
    assert bool(without) == (case.own.rows.loc[name].get("violation_price", 0) > 0)
    own = next(one for one in case.scenario["policies"] if one["name"] == name)
    return {key: value for key, value in own.items() if not key.startswith("violation_")}


@reads(
    r"Halving the violations of WHOSE, from NUMBER to NUMBER, (costs|even saves) about NUMBER per consumer"
    r"(?:, or NUMBER of its saving)?\."
)
def what_halving_costs(case, article, name, without, usual, half, verb, amount, share):
    free = entry_at_the_frontiers_start(case, article, name, without)
    tried = case.trying([free, free | {"name": "halved", "violation_limit": float(half[:-1]) / 100}])
    assert float(usual[:-1]) == pytest.approx(2 * float(half[:-1]), rel=0.01)
    assert float(usual[:-1]) == pytest.approx(100 * tried.summary.violation_rate[0], rel=0.1)
    extra = tried.compare("halved", name)
    stated = float(amount) * (1 if verb == "costs" else -1)
    if tried.summary.exact_cost.notna().all():
        # The limit is kept on the run's own luck, which counts for more where violations are few.
        luck = tried.consumers.violations[tried.consumers.policy == name].sum() ** -0.5
        assert stated == pytest.approx(np.diff(tried.summary.exact_cost).item(), rel=0.02 + luck)
    else:
        noise = 0.15 if np.isnan(extra.low) else extra.high - extra.difference
        assert stated == pytest.approx(extra.difference, abs=noise)
    if share:
        saving = case.own.rows.cost[case.baseline] - tried.summary.cost[0]
        luck = np.nan_to_num(tried.summary.cost_high[0] - tried.summary.cost[0])
        assert case.results.frontier.saving[0] == pytest.approx(saving, abs=0.02 * saving + 1.5 * luck)
        assert float(share[:-1]) / 100 * case.results.frontier.saving[0] == pytest.approx(
            stated, abs=0.01 * saving + 0.01
        )


@reads(r"No price halves the violations of WHOSE, as it cannot foresee them\.")
def halving_is_impossible(case, article, name, without):
    free = entry_at_the_frontiers_start(case, article, name, without)
    half = float(case.trying([free]).summary.violation_rate[0]) / 2
    with pytest.raises(couponsim.InputError, match="no price keeps"):
        case.trying([free | {"violation_limit": half}])


def check_wins(case, word, wins):
    assert wins == Counter(point.best for point in case.where("won"))
    assert (word == "cheapest") == all(len(point.eligible) == len(point.rows) for point in case.points)


@reads(r"NAME is the (cheapest|best) policy at (?:all POINTS|the only point) of the sweep\.")
def best_at_all_points(case, name, word, count):
    check_wins(case, word, {name: int(count or 1)})


@reads(r"Of the sweep's POINTS, the (cheapest|best) policy beyond the noise is (.+?\d points?)\.")
def best_at_some_points(case, count, word, wins):
    assert int(count) == len(case.points)
    check_wins(case, word, {name: int(won) for name, won in re.findall(r"“(.+?)” at (\d+) point", wins)})


@reads(r"No one policy is clearly the (cheapest|best) at (?:any of the POINTS|the only point) of the sweep\.")
def best_at_no_point(case, word, count):
    assert int(count or 1) == len(case.points)
    check_wins(case, word, {})


@reads(r"At (\d+)( more)? points? (nothing|no eligible policy) beats the baseline(?: NAME)?\.")
def nothing_beats_the_baseline(case, count, more, who, name):
    assert int(count) == len(case.where("baseline"))
    assert name in (case.baseline, None)
    name = case.baseline
    assert bool(more) == any(point.best == name for point in case.where("won"))
    for point in case.where("baseline"):
        assert point.rows.cost[point.rows.index if who == "nothing" else point.eligible].min() == point.rows.cost[name]


@reads(r"At POINTS (?:NAMES|two or more policies) tie exactly for first place\.")
def tied_points(case, count, names):
    assert int(count) == len(case.where("tied"))
    groups = {tuple(point.tied) for point in case.where("tied")}
    assert groups == {tuple(names_in(names))} if names else len(groups) > 1


@reads(
    r"The best is the cheapest of those( that a retailer could run)?(?: and)?( that keep the limit on violations)?\."
)
def who_may_win(case, runnable, within):
    assert bool(runnable) == any(point.told for point in case.points)
    assert bool(within) == any(point.over for point in case.points)


@reads(r"At POINTS the winner (is a yardstick|breaks the limit on violations), for want of any other\.")
def winners_by_default(case, count, what):
    assert int(count) == sum(point.best in (point.told if "yardstick" in what else point.over) for point in case.points)


@reads(r"At POINTS it is too close to call\.")
def unclear_leads(case, count):
    assert int(count) == len(case.where("close"))


@reads(r"At POINTS NAME leads with no interval, so that may be noise\.")
def leads_with_no_interval(case, count, name):
    assert int(count) == sum(point.best == name for point in case.where("no interval"))


@reads(r"At POINTS the winner has no rival\.")
def no_rivals(case, count):
    assert int(count) == sum(lead is None for lead in case.leads())


@reads(r"Every lead is beyond the noise\.")
def clear_leads(case):
    assert all(lead.low > 0 for lead in case.leads())


@reads(r"As the (.+?) rises, (“.+?\d)\.(?: Policies change places (\d+) more times?\.)?")
def turnovers(case, words, clauses, more):
    (key,) = case.results.swept
    assert words == in_words(key, case.scenario)
    changes = []  # each pair of neighbouring points at which two eligible policies are clearly in another order
    for winner in case.own.rows.index:
        for loser in case.own.rows.index.drop(winner):
            table = case.results.compare(winner, loser)
            table = table[[{winner, loser} <= set(point.eligible) for point in case.points]]
            clear = table[(table.low > 0) | (table.high < 0)]
            is_overtaken = (clear.difference < 0) & (clear.difference.shift() > 0)
            changes += [(winner, loser, clear[key].shift()[row], clear[key][row]) for row in clear.index[is_overtaken]]
    told = clauses.split(", and ")
    assert len(told) + int(more or 0) == len(changes)
    for clause in told:
        winner, loser, at = re.fullmatch("“(.+)” overtakes “(.+)” at about (.+)", clause).groups()
        assert any(one[:2] == (winner, loser) and one[2] <= float(at) <= one[3] for one in changes)


@reads(r"NAME saves most on average, NUMBER per consumer,")
def best_over_worlds(case, name, saving):
    assert name == case.best_on_average()
    assert says(saving, case.savings_in_worlds()[name].mean())


@reads(r"The baseline NAME costs least on average,")
def best_over_worlds_is_the_baseline(case, name):
    assert name == case.baseline == case.best_on_average()


@reads(r"NAME costs least on average, at NUMBER per consumer above LEFT_OUT,")
def best_over_worlds_behind_the_baseline(case, name, extra, what, baseline, breaks):
    check_left_out(case, what, baseline, breaks)
    assert name == case.best_on_average()
    assert says(extra, -case.savings_in_worlds()[name].mean())


@reads(r"and is best( or level)? in (?:all|NUMBER of) (\d+) uncertain worlds;")
def worlds_won(case, or_level, share, count):
    savings = case.savings_in_worlds()
    is_top = savings.sub(savings.max(axis=1), axis=0).abs() < 1e-8
    is_won = is_top[case.best_on_average()]
    assert int(count) == len(savings)
    assert says(share, is_won.mean()) if share else is_won.all()
    assert bool(or_level) == (is_top[is_won].sum(axis=1) > 1).any()


@reads(r"the input most worth measuring is the (.+?), at NUMBER per consumer\.")
def worth_measuring(case, words, value):
    influence = case.results.influence.set_index("key")
    savings = case.savings_in_worlds()
    assert words == in_words(influence.value_of_knowing.idxmax(), case.scenario)
    assert says(value, influence.value_of_knowing.max())
    assert 0 < influence.value_of_knowing.max() <= savings.max(axis=1).mean() - savings.mean().max() + 1e-9


@reads(r"no single input would change that choice(?:, and the (.+?) moves the saving most)?\.")
def nothing_worth_measuring(case, words):
    influence = case.results.influence.set_index("key")
    assert influence.value_of_knowing.max() < 0.005
    assert words == (in_words(influence.total.idxmax(), case.scenario) if influence.total.any() else None)


@reads(r"The choice is among the policiesFIELD\.")
def who_may_win_a_world(case, runnable, limit):
    check_field(case.own, runnable, limit)


@reads(r"Violations are judged at the scenario's own values\.")
def where_the_limit_holds(case):
    chances = case.results.uncertainty.set_index("policy").chance_best
    assert case.own.limits
    assert chances[case.own.eligible].sum() == pytest.approx(1)


@reads(r"The log behind this scenario does not show that any targeting pays\. [^“\d]+ with trial\.explore\.")
def no_saving_is_stated(case):
    assert case.scenario["fit"]["verdict"] == "not established"


def claims_in(text):
    """Each clause in turn, as its check and its groups."""
    while text:
        matches = [(check, found) for check, pattern in CHECKS.items() if (found := pattern.match(text))]
        assert len(matches) == 1, f"{len(matches)} checks read: {text}"
        check, found = matches[0]
        yield check, found.groups()
        text = text[found.end() :]
