"""Scenarios that between them reach every sentence of an answer, and the plain truth about each one's run."""

import copy
import functools

import numpy as np

import couponsim
from scenarios.studies import limit_verdicts, verdicts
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


@functools.cache
def case_of(name):
    return Case(SCENARIOS[name])
