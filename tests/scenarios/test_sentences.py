"""Each sentence of an answer is read back, and held against the tables or against a run that tries it.

A sentence that no check matches fails, and so does a check that no scenario's answer reaches.
"""

import copy
import functools
import json
import re
from collections import Counter

import numpy as np
import pytest
from matplotlib.text import Text

import couponsim
from scenarios.inputs.key_names import in_words
from scenarios.reports import drawing
from scenarios.studies import cautions, grids, limit_verdicts, verdicts
from tests.models import small
from tests.random_models import POLICIES, random_scenario

GENERIC = "offers.generic.cost"
KINDS = [
    {"name": "never", "share": 0.6, "become_alerted": 0.01, "stay_alerted": 0.2},
    {"name": "often", "share": 0.4, "become_alerted": 0.25, "stay_alerted": 0.8},
]
WITH_KINDS = [{"name": "all", "consumers": 1000, "kinds": KINDS}]
SIGNALLED = {"generic": {"cost": 3}, "targeted": {"cost": [1, 12], "signal": [[0.7, 0.3], [0.3, 0.7]]}}
CAPPED = {"generic": {"cost": 3}, "targeted": {"cost": [1, 12], "cap": 0.5}}


def entry(use, **options):
    return {"use": use, "name": use, **options}


def at_random(seed):
    rng = np.random.default_rng([seed, 2])
    scenario = random_scenario(seed, "optimal", consumers=500, noise=False, own_costs=False)
    scenario["offers"]["generic"]["cost"] = 4
    rivals = rng.choice(["greedy", "cooldown", "always", "threshold", "informed", "lazy"], 3, replace=False)
    policies = scenario["policies"] + [dict(POLICIES[name]) for name in rivals.tolist()]
    policies = [one | {"name": one["use"]} for one in policies]
    if rng.random() < 0.25:
        policies.append(policies[1] | {"name": "twin"})
    if rng.random() < 0.5:
        policies[0]["violation_limit"] = float(rng.choice([0.02, 0.05, 0.5]))
    if rng.random() < 0.35:
        chains = [{key: one[key] for key in ("name", "transition")} | {"share": 0.5} for one in scenario["segments"]]
        scenario["segments"][1] = {"name": "wary", "consumers": 500, "kinds": chains}
    shift = -10 * (rng.random() < 0.3)
    for offer in scenario["offers"].values():
        offer["cost"] = (np.array(offer["cost"]) + shift).tolist()
    studies = [
        {},
        {},
        {"sweep": {GENERIC: [shift + cost for cost in (1.0, 4.0, 9.0)]}},
        {"uncertain": {"draws": 8, GENERIC: {"uniform": [shift + 1, shift + 8]}}},
    ]
    baseline = policies[rng.integers(len(policies))]["name"]
    return scenario | {"policies": policies, "baseline": baseline, "replications": 1 + seed % 3} | studies[seed % 4]


def chosen(*policies, **keys):
    segments = [{"name": "all", "consumers": 1000, "become_alerted": {"uniform": [0.02, 0.1]}, "stay_alerted": 0.7}]
    entries = [entry(one) if isinstance(one, str) else one for one in policies]
    return small(**{"periods": 15, "segments": segments, "policies": entries} | keys)


LIMITED = entry("optimal", violation_limit=0.01)
BLIND = entry("greedy", knows="segment")
UNCERTAIN = {"draws": 8, GENERIC: {"uniform": [2.9, 3.1]}, "offers.targeted.cost.1": {"uniform": [11, 13]}}
ALONG = {GENERIC: [1.0, 2.5, 4.0, 13.0]}
QUICK_SEEDS = (0, 1, 3, 6, 9, 10, 12, 15, 16, 19, 21, 22, 23, 28)  # the others need slower solvers
SCENARIOS = {f"seed {seed}": at_random(seed) for seed in QUICK_SEEDS} | {
    "a limit": chosen(LIMITED, "greedy", "lazy"),
    "a limit that the baseline breaks": chosen(LIMITED, "cooldown", "greedy"),
    "two limits": chosen(LIMITED, LIMITED | {"name": "looser", "violation_limit": 0.02}, "lazy"),
    "a limit that helps": chosen(LIMITED | {"violation_limit": 0.05, "assumes": {"stay_alerted": 0.1}}, "lazy"),
    "a limit alone": chosen(LIMITED),
    "a limit that only a yardstick keeps": chosen(LIMITED, BLIND, segments=WITH_KINDS),
    "a price": chosen(entry("optimal", violation_price=10), "lazy"),
    "violations that cannot be foreseen": chosen(
        "optimal",
        "lazy",
        segments=[
            {"name": "safe", "consumers": 900, "become_alerted": 0, "stay_alerted": 0.7},
            {"name": "wary", "consumers": 100, "become_alerted": 0.1, "stay_alerted": 0.7},
        ],
        events=[{"at": 3, "alert": 0.5, "announced": False}],
    ),
    "kinds": chosen("optimal", BLIND, "cooldown", "lazy", segments=WITH_KINDS),
    "kinds, and no planner": chosen(BLIND, "lazy", segments=WITH_KINDS),
    "only yardsticks": chosen("optimal", "greedy", segments=WITH_KINDS),
    "a yardstick for a baseline": chosen("bayes-filter", "informed", offers=SIGNALLED, output={"frontier": False}),
    "a yardstick that only ties": chosen("optimal", "informed"),
    "one replication": chosen("optimal", "lazy", offers=CAPPED, replications=1),
    "a near tie": chosen(entry("threshold", threshold=0.3), entry("cooldown", wait=2), "lazy"),
    "turnovers": chosen("always", "cooldown", "greedy", "lazy", sweep=ALONG),
    "a sweep with ties": chosen("optimal", "whittle", "greedy", "lazy", sweep=ALONG),
    "a sweep with a near tie": chosen(
        entry("threshold", threshold=0.3), entry("cooldown", wait=2), "lazy", sweep={"seed": [0, 1, 2]}
    ),
    "a tie of three": chosen("optimal", "whittle", entry("optimal", name="twin"), "lazy", output={"frontier": False}),
    "a sweep of the limit": chosen(LIMITED, "greedy", "lazy", sweep={"policies.optimal.violation_limit": [0.005, 0.2]}),
    "a sweep of knowledge": chosen(
        "optimal", "greedy", segments=WITH_KINDS, sweep={"policies.optimal.knows": ["individual", "segment"]}
    ),
    "a sweep in which only a yardstick keeps the limit": chosen(
        LIMITED, BLIND, segments=WITH_KINDS, sweep={"seed": [1]}
    ),
    "a sweep with one replication": chosen("optimal", "lazy", offers=CAPPED, replications=1, sweep={"seed": [1, 2]}),
    "worlds under a limit": chosen(LIMITED, "greedy", uncertain=UNCERTAIN),
    "worlds with a tie": chosen("optimal", "whittle", "lazy", uncertain=UNCERTAIN),
    "worlds that the baseline wins": chosen("always", "lazy", uncertain=UNCERTAIN),
    "an unbacked fit": chosen("optimal", "lazy", fit={"verdict": "not established"}),
}


class Point:
    """Who is eligible, worked out from the scenario's own entries in a plain loop."""

    def __init__(self, scenario, rows, cells):
        self.rows = rows.set_index("policy")
        self.cells = cells
        entries = copy.deepcopy({one["name"]: one for one in scenario["policies"]})
        for key, value in cells.items():
            if key.startswith("policies."):
                entries[key.split(".")[1]][key.split(".")[2]] = value
        has_kinds = any("kinds" in segment for segment in scenario["segments"])
        needs_no_chain = ["lazy"] if "cap" in scenario["offers"]["targeted"] else ["lazy", "always", "cooldown"]
        self.told = {}
        for name, one in entries.items():
            if one["use"] == "informed":
                self.told[name] = "the true state"
            elif has_kinds and one.get("knows", "individual") == "individual" and one["use"] not in needs_no_chain:
                self.told[name] = "each consumer's hidden kind"
        self.limits = {name: one["violation_limit"] for name, one in entries.items() if "violation_limit" in one}
        self.limit = max(self.limits.values(), default=None)
        self.over = [name for name in entries if self.limits and self.rows.violation_rate[name] > self.limit + 1e-12]
        self.runnable = [name for name in entries if name not in self.told] or list(entries)
        self.eligible = [name for name in self.runnable if name not in self.over] or self.runnable
        self.best, *others = sorted(self.eligible, key=self.rows.cost.get)
        self.runner_up = others[0] if others else None
        self.tied = [name for name in self.eligible if self.rows.cost[name] == self.rows.cost[self.best]]


class Case:
    def __init__(self, scenario):
        self.scenario = scenario
        self.results = couponsim.run(scenario)
        self.baseline = scenario.get("baseline", scenario["policies"][-1]["name"])
        summary = self.results.summary
        swept = self.results.swept
        groups = summary.groupby(swept, sort=False) if swept else [((), summary)]
        self.points = [Point(scenario, rows, dict(zip(swept, cells, strict=True))) for cells, rows in groups]
        self.own = self.points[0]

    def difference(self, one, other, point=0):
        found = self.results.compare(one, other)
        return found.iloc[point] if self.results.swept else found

    def leads(self):
        """By point, and None where the best has no rival."""
        return [one.runner_up and self.difference(one.runner_up, one.best, n) for n, one in enumerate(self.points)]

    def outcomes(self):
        """By point of a sweep."""
        for point, lead in zip(self.points, self.leads(), strict=True):
            if lead is None or lead.low > 0:
                yield "won"
            elif point.rows.cost[point.best] == point.rows.cost[self.baseline]:
                yield "close" if (point.rows.saving_high[point.eligible] > 0).any() else "baseline"
            elif len(point.tied) > 1:
                yield "tied"
            else:
                yield "no interval" if np.isnan(lead.low) else "close"

    def where(self, outcome):
        return [point for point, own in zip(self.points, self.outcomes(), strict=True) if own == outcome]

    def trying(self, policies):
        scenario = {key: value for key, value in self.scenario.items() if key not in ("baseline", "uncertain")}
        return couponsim.run(scenario | {"policies": policies})

    def savings_in_worlds(self):
        return self.results.worlds.pivot_table("saving", "world", "policy")[self.own.eligible]

    def best_on_average(self):
        return self.savings_in_worlds().mean().round(9).idxmax()

    def texts(self):
        results = self.results
        yield results.answer
        if results.uncertainty is not None:
            yield verdicts.own_answer(results)
        elif verdicts.is_backed(results) and (halving := limit_verdicts.halving(results)):
            yield halving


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


@functools.cache
def case_of(name):
    return Case(SCENARIOS[name])


def claims_in(text):
    """Each clause in turn, as its check and its groups."""
    while text:
        matches = [(check, found) for check, pattern in CHECKS.items() if (found := pattern.match(text))]
        assert len(matches) == 1, f"{len(matches)} checks read: {text}"
        check, found = matches[0]
        yield check, found.groups()
        text = text[found.end() :]


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_claim_is_true_and_none_that_is_due_is_missing(name):
    case = case_of(name)
    claims = [claim for text in case.texts() for claim in claims_in(text)]
    for check, groups in claims:
        check(case, *groups)
    assert list(case.results.leads.policy) == [point.best for point in case.points]
    assert list(case.results.leads.runner_up) == [point.runner_up or point.best for point in case.points]

    made = [check for check, _ in claims]
    secrets = {secret for point in case.points for secret in point.told.values()}
    assert {groups[1] for check, groups in claims_in(case.results.answer) if check is yardsticks} == secrets
    is_any_left_out = any(len(point.eligible) < len(point.rows) for point in case.points)
    if case.results.swept:
        due = {"baseline": nothing_beats_the_baseline, "tied": tied_points, "close": unclear_leads}
        for outcome, check in (due | {"no interval": leads_with_no_interval}).items():
            assert (check in made) == bool(case.where(outcome))
        won = [int(row[1]) for row in grids.wins_table(case.results)[1]]
        assert sum(won) == len(case.points)
        for name, count in zip(case.own.rows.index, won, strict=False):
            assert count == sum(point.best == name for point in case.where("won"))
        assert (who_may_win in made) == is_any_left_out
        assert (winners_by_default in made) == any(one.best in (*one.told, *one.over) for one in case.points)
    elif no_saving_is_stated not in made:
        assert (what_the_limit_costs in made) == (bool(case.own.limits) and case.own.best not in case.own.over)
        assert (nobody_keeps_the_limit in made) == (case.own.best in case.own.over)
        assert (made[0] is only_yardsticks) == (case.own.best in case.own.told)
        lead = case.leads()[0]
        assert bool({an_unclear_lead, a_tie, no_interval} & set(made)) or lead is None or lead.low > 0
        assert case.results.uncertainty is None or who_may_win_a_world in made or not is_any_left_out


def test_every_check_reads_some_answer():
    made = {check for name in SCENARIOS for text in case_of(name).texts() for check, _ in claims_in(text)}
    assert sorted(check.__name__ for check in CHECKS.keys() - made) == []


@pytest.mark.parametrize("name", [name for name, scenario in SCENARIOS.items() if "sweep" not in scenario])
def test_a_ranking_marks_whoever_is_a_yardstick_or_over_the_limit(name):
    case = case_of(name)
    for _, rows, _ in [grids.overview(case.results), *grids.uncertain_tables(case.results)[:1]]:
        marks = dict(row[0].partition(" (")[::2] for row in rows)
        assert {policy for policy, mark in marks.items() if "yardstick" in mark} == set(case.own.told)
        assert {policy for policy, mark in marks.items() if "over limit" in mark} == set(case.own.over)


def test_a_sweeps_tables_mark_a_yardstick_where_it_is_one():
    results = case_of("a sweep of knowledge").results
    assert [row[1] for row in grids.lead_table(results)[1]] == ["optimal (yardstick)", "optimal"]
    assert [row[0] for row in grids.wins_table(results)[1][:2]] == ["optimal (yardstick in part)", "greedy (yardstick)"]


def test_a_limit_of_one_percent_on_loyalty():
    results = couponsim.run("loyalty", settings={"policies.optimal.violation_limit": 0.01, "output.consumers": False})
    assert results.answer.startswith(
        "“optimal” is the best policy within the limit of 1% on violations: it saves 10.99"
    )
    assert "The limit costs 5.50 per consumer" in results.answer


def test_the_cost_of_a_limit_is_against_options_that_are_tuned_without_it():
    tuned = entry("optimal", violation_limit=0.02, assumes={"stay_alerted": {"tune": [0.05, 0.3]}})
    case = Case(
        chosen(tuned, "lazy", periods=6, segments=[SCENARIOS["a limit"]["segments"][0] | {"consumers": 20_000}])
    )
    what_the_limit_costs(case, *dict(claims_in(case.results.answer))[what_the_limit_costs])


def as_an_early_release_stored_it(scenario, folder, best, runner_up):
    fresh = couponsim.run(scenario, out=folder, report=False)
    run = {key: value for key, value in fresh.run.items() if key not in ("yardsticks", "frontier_policy")}
    (folder / "run.json").write_text(json.dumps(run | {"best_on_average": best}), encoding="utf-8")
    fresh.summary.drop(columns=["yardstick", "limit_cost"], errors="ignore").to_csv(folder / "summary.csv", index=False)
    fresh.leads.assign(policy=best, runner_up=runner_up).to_csv(folder / "leads.csv", index=False)
    return fresh, couponsim.Results(folder)


@pytest.mark.parametrize(
    ("name", "best", "runner_up"), [("a limit", "greedy", "optimal"), ("kinds", "optimal", "greedy")]
)
def test_an_early_folder_that_crowned_the_wrong_policy_answers_rightly(name, best, runner_up, tmp_path):
    fresh, stored = as_an_early_release_stored_it(SCENARIOS[name], tmp_path, best, runner_up)
    assert stored.leads.policy[0] == fresh.leads.policy[0] != best
    for check, groups in claims_in(stored.answer):
        check(case_of(name), *groups)
    assert ("yardstick" in stored.answer) == (name == "kinds")


class Idle(couponsim.Policy):
    def choose(self, period):
        return np.zeros(self.known.size, bool)


@pytest.mark.parametrize(
    "keys", [{}, {"offers": CAPPED, "sweep": {"policies.greedy.knows": ["segment", "individual"]}}]
)
def test_an_early_folder_has_its_yardsticks_marked_without_its_plug_in(keys, tmp_path):
    scenario = chosen("optimal", BLIND, "cooldown", "informed", "lazy", segments=WITH_KINDS, **keys)
    scenario["policies"].insert(0, Idle(knows="segment"))
    fresh, stored = as_an_early_release_stored_it(
        scenario | {"output": {"frontier": False}}, tmp_path, "informed", "lazy"
    )
    assert stored.summary.yardstick.fillna("").tolist() == fresh.summary.yardstick.fillna("").tolist()
    assert stored.leads.policy.tolist() == fresh.leads.policy.tolist()


@pytest.mark.parametrize("assumes", [{"become_alerted": 0.1}, {"become_alerted": 0.1, "stay_alerted": 0.6}])
def test_a_policy_that_assumes_a_chain_is_a_yardstick_only_if_it_still_tells_the_kinds_apart(assumes):
    results = couponsim.run(chosen(entry("optimal", assumes=assumes), "lazy", segments=WITH_KINDS))
    tells_them_apart = (results.thresholds.policy == "optimal").sum() > 1
    assert ("yardstick" in results.answer) == tells_them_apart == (len(assumes) == 1)


def test_early_worlds_that_a_policy_over_the_limit_won_are_not_the_answer(tmp_path):
    _, stored = as_an_early_release_stored_it(SCENARIOS["worlds under a limit"], tmp_path, "greedy", "optimal")
    assert stored.answer.startswith("“optimal” is the best policy within the limit")
    assert "Repeat the run" in cautions.cautions(stored)[0]


@pytest.mark.parametrize("mark", [" (yardstick)", " (over limit in part)", " (yardstick in part, over limit)"])
def test_a_figure_shortens_a_long_name_and_not_its_mark(mark):
    assert drawing.label("a" * 40 + mark) == drawing.label("a" * 40) + mark


def test_the_figures_that_rank_policies_mark_a_yardstick():
    figures = case_of("kinds").results.draw()
    for name in ("cost", "saving", "saving-against-violations"):
        texts = {text.get_text() for text in figures[name].findobj(Text)}
        assert "optimal (yardstick)" in texts
        assert "optimal" not in texts


@pytest.mark.parametrize("limit", [{}, {"violation_limit": 0.005}])
def test_early_violations_are_those_of_a_run_that_stops_early(limit):
    kinds = [
        {"name": "never", "share": 0.6, "initial": [1, 0], "become_alerted": 0, "stay_alerted": 0},
        {"name": "always", "share": 0.4, "initial": [0, 1], "become_alerted": 1, "stay_alerted": 1},
    ]
    learning = entry("learning", knows="segment", points=20, **limit)
    segments = [{"name": "all", "consumers": 300, "kinds": kinds}]
    offers = {"generic": {"cost": 3}, "targeted": {"cost": [1, 5]}}
    scenario = chosen(learning, "lazy", segments=segments, offers=offers, periods=104, output={"frontier": False})
    results = couponsim.run(scenario)
    (caution,) = cautions.cautions(results)
    early, whole = re.findall(r"[\d.]+%", caution)
    rate = results.summary.violation_rate[0]
    assert says(whole, rate)
    assert says(early, 4 * rate)  # one violation tells the kind, so all fall in the first quarter
    assert ("Its limit holds only for the whole run" in caution) == bool(limit)


def test_a_fits_forecast_and_its_trial_are_noted_and_not_warned_of():
    fit = {"verdict": "supported", "saving": {"share": 0.3, "low": 0.28, "high": 0.32}}
    results = couponsim.run(chosen("greedy", "lazy", fit=fit, trial={"holdout": 0.2}))
    forecast, trial = cautions.method_notes(results)
    assert "trust the forecast: the fit expected its policy to gain 30.0%" in forecast
    assert trial.startswith("`trial` is for")
    assert not cautions.cautions(results)


def test_a_far_policy_that_gains_a_little_does_not_stretch_the_frontiers_axis():
    segments = [{"name": "all", "consumers": 300, "become_alerted": 0.01, "stay_alerted": 0.95}]
    results = couponsim.run(chosen("optimal", "always", "lazy", segments=segments, periods=40))
    always = results.summary.set_index("policy").loc["always"]
    assert always.saving > 0
    assert results.draw()["saving-against-violations"].axes[0].get_xlim()[1] < always.violation_rate / 2
