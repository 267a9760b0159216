"""The policies beyond the paper: the point-based solver, the cap, and learning."""

import itertools

import numpy as np

import scenarios
from policies import Cooldown, Learning, Optimal, Whittle
from policies.solvers.point_based import search
from scenarios.inputs.scenario import Scenario
from sim import Market
from tests.benchmarks import pbvi
from tests.benchmarks.harness import Figure, fastest
from tests.benchmarks.market import sized
from tests.models import CASES, case_scenario

AS_GOOD = 1e-4
PEER_BUDGETS = sorted(itertools.product([1, 2, 4, 8, 16], [1, 3, 10, 30, 100]), key=lambda b: b[0] ** 1.5 * b[1])
OUR_BUDGETS = [1, 15, 20, 30, 50, 100, 200, 500]


class Case:
    def __init__(self, case):
        self.bounds, self.discount = case["bounds"][0], case["discount"]
        self.belief = np.array(self.bounds["belief"])
        self.menu = Scenario(case_scenario(case, self.bounds["belief"])).experiment().population.menu
        self.model = (
            np.array([o["transition"] for o in case["offers"]]),
            self.menu.mean_cost,
            self.menu.signal_chances,
        )
        self.best = self.solve(500)

    def solve(self, points):
        return search.solve(self.menu, self.model[0], self.discount, self.belief, 1e-6, points)

    def ours(self, points):
        return self.solve(points).controller[:2]

    def peer(self, budget):
        return pbvi.solve(*self.model, self.discount, self.belief, *budget)

    def is_good(self, vectors, offers):
        """Judges what a policy does, not what its solver claims, by summing its regret along simulated beliefs."""
        (chains, cost, signal), rng, paths = self.model, np.random.default_rng(0), np.arange(1000)
        beliefs, regret = np.tile(self.belief, (paths.size, 1)), 0
        for period in range(int(7 / (1 - self.discount))):
            after = np.einsum("ps,asz,ast->pazt", beliefs, signal, chains)
            worth = beliefs @ cost.T + self.discount * (after @ self.best.controller.vectors.T).min(axis=-1).sum(
                axis=-1
            )
            chosen = offers[(beliefs @ vectors.T).argmin(axis=1)]
            regret += self.discount**period * (worth[paths, chosen] - worth.min(axis=1)).mean()
            if regret > AS_GOOD * self.best.high:
                return False
            chances = after[paths, chosen].sum(axis=-1)
            beliefs = after[paths, chosen, (chances.cumsum(axis=1) > rng.random((paths.size, 1))).argmax(axis=1)]
            beliefs /= beliefs.sum(axis=1, keepdims=True)
        return True

    def least_time(self, solver, budgets):
        """With hindsight: the time of the smallest budget that is enough, or of the largest if none is."""
        enough = next((budget for budget in budgets if self.is_good(*solver(budget))), budgets[-1])
        return fastest(lambda: solver(enough))[0]


def _point_based():
    cases = [Case(case) for case in CASES.values()]
    excess = max(100 * (case.best.high / case.bounds["upper"] - 1) for case in cases)
    yield Figure("Most that our policy costs above SARSOP's upper bound", excess, "%", "≤ 0.01", f"{len(cases)} cases")
    ours = np.array([case.least_time(case.ours, OUR_BUDGETS) for case in cases])
    theirs = np.array([case.least_time(case.peer, PEER_BUDGETS) for case in cases])
    ratios = theirs / ours
    detail = f"{ours.sum():.3f} s against {theirs.sum():.2f} s; by case {ratios.min():.1f}× to {ratios.max():.0f}×"
    yield Figure("Point-based solver against PBVI_SSEA, all cases", theirs.sum() / ours.sum(), "×", "≥ 10", detail)


def _caps():
    free = Scenario("loyalty", sized(100_000)).experiment().population
    for cap in (0.2, 0.4, 0.6):
        settings = sized(100_000) | {"offers.targeted.cap": cap, "output.consumers": False}
        row = scenarios.run("loyalty", settings=settings, policies=["whittle"]).summary.iloc[0]
        detail = f"{row.cost:.3f} ± {row.cost_high - row.cost:.3f} against {row.lagrangian_bound:.3f}"
        above = 100 * (row.cost / row.lagrangian_bound - 1)
        yield Figure(f"whittle above the Lagrangian bound, cap {cap}", above, "%", "≤ 0.3", detail)
        runs = [(Scenario("loyalty", settings).experiment().population, Whittle()), (free, Optimal())]
        capped, uncapped = fastest(*(lambda run=run: Market(*run, 0.95).run() for run in runs))
        yield Figure(f"whittle's time against uncapped, cap {cap}", capped / uncapped, "×", "≤ 10", f"{capped:.2f} s")


def _learning():
    policies = [Learning(), *(Cooldown(wait, name=str(wait)) for wait in range(5, 13))]
    settings = {"sweep.seed": list(range(11, 21)), "output.consumers": False}
    cost = scenarios.run("loyalty", settings=settings, policies=policies).summary.groupby("policy").cost.mean()
    learning, cooldown = cost["learning"], cost.drop("learning").min()
    detail = f"{learning:.2f} against {cooldown:.2f}, over ten seeds"
    yield Figure("learning below the best cooldown", 100 * (1 - learning / cooldown), "%", "≥ 1", detail)


def figures():
    yield from _point_based()
    yield from _caps()
    yield from _learning()
