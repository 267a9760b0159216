"""The paper's claims, each put to a calculation. No verdict is written down here."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from policies.basic_model import corollaries, kappa, optimal_threshold
from policies.solvers import waiting
from scenarios.inputs.scenario import Scenario
from scenarios.reproduction.data import FIGURE_8_AFTER, FIGURE_8_CHAIN, PaperData
from scenarios.studies.results import RunTables
from scenarios.studies.runner import Runner
from scenarios.studies.study import Study
from sim.arrays import Floats
from sim.consumers.chains import Chain
from sim.consumers.offers import Offer
from sim.consumers.population import Population
from sim.consumers.segments import Segment

ROUNDING = 1e-9
SETTINGS, CHAINS = 40, 50
PAPER_RUNS = 1000


class Claim(NamedTuple):
    place: str
    statement: str
    ours: str
    holds: bool


class _Models:
    """Random chains under one random set of costs, all within the paper's assumptions of inertia and order."""

    def __init__(self, rng: np.random.Generator) -> None:
        normal, generic, alerted = np.sort(rng.uniform(0, 20, 3))
        self.costs, self.discount = (generic, normal, alerted), rng.uniform(0.5, 0.99)
        self.become, self.stay = rng.uniform(0, 0.5, CHAINS), rng.uniform(0.5, 1, CHAINS)
        stay_after = rng.uniform(self.stay, 1)
        self.after = (rng.uniform(self.become, stay_after), stay_after)
        self.threshold = optimal_threshold(self.become, self.stay, self.costs, self.discount)

    def solved(self, *, dependent: bool = False) -> waiting.WaitingSolution:
        after = {"targeted": Chain(*self.after)} if dependent else {}
        offers = [Offer("generic", self.costs[0]), Offer("targeted", self.costs[1:])]
        population = Population([Segment("all", CHAINS, Chain(self.become, self.stay), after)], offers)
        return waiting.solve(population.draw(), self.discount)

    def over_beliefs(self, *, dependent: bool = False) -> tuple[Floats, Floats]:
        """The optimal cost, and whether to target, at 101 beliefs: belief × chain."""
        solved = self.solved(dependent=dependent)
        plans = [solved.plan(np.repeat([[1 - p], [p]], CHAINS, axis=1)) for p in np.linspace(0, 1, 101)]
        return np.array([cost for cost, _, _ in plans]), np.array([wait == 0 for _, wait, _ in plans]) * 1.0


def check(computed: PaperData) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    models = [_Models(rng) for _ in range(SETTINGS)]
    groups = [
        _trends(computed),
        _structure(models),
        _corollaries(models),
        _dependence(computed),
        _figure_3(computed),
        _figure_9(computed),
        _figure_10(computed),
    ]
    return pd.DataFrame([claim for group in groups for claim in group]).astype({"holds": bool})


def _steps(table: pd.DataFrame, along: str, within: str) -> Floats:
    """The changes in τ from each value of `along` to the next."""
    return np.diff(table.pivot_table(index=along, columns=within, values="threshold").to_numpy(), axis=0)


def _trend(place: str, statement: str, steps: Floats) -> Claim:
    up, down = int((steps > ROUNDING).sum()), int((steps < -ROUNDING).sum())
    ours = f"Of {steps.size} such steps in our figures, {up} go that way and {down} the other."
    return Claim(place, statement, ours, up > 0 and down == 0)


def _trends(computed: PaperData) -> Iterator[Claim]:
    figures = computed.figures
    by_stay = _steps(figures["4a"], "stay_alerted", "become_alerted")
    yield _trend("I-A 2(a)", "τ rises as an Alerted consumer stays so for longer.", by_stay)
    by_become = _steps(figures["4a"], "become_alerted", "stay_alerted")
    trend = _trend("I-A 2(b)", "τ rises as the consumer gets less likely to become Alerted.", -by_become)
    line = figures["4a"].query("stay_alerted == 0.7")
    peak = f" With λ_AA = 0.7, τ peaks at λ_NA = {line.become_alerted.iloc[line.threshold.argmax()]:.3f}."
    yield trend._replace(ours=trend.ours + peak)
    yield _trend("I-A 2(c)", "τ rises as C_L nears C_HA.", _steps(figures["6"], "generic_cost", "discount"))
    yield _trend(
        "I-A 2(d)", "τ rises as the future is discounted less.", _steps(figures["5a"], "discount", "stay_alerted")
    )
    yield _trend("Text on Fig. 4a", "τ falls as λ_AA grows.", -by_stay)


def _structure(models: list[_Models]) -> Iterator[Claim]:
    count = f"{SETTINGS * CHAINS:,} random models"
    cost, targets = np.concatenate([model.over_beliefs() for model in models], axis=-1)
    bend, drop = np.diff(cost, 2, axis=0).max(), max(-np.diff(cost, axis=0).min(), 0)
    ours = f"In {count} the largest upward bend is {bend:.1e}, and the largest drop {drop:.1e}."
    yield Claim("Lemma 2", "The least cost is concave in p, and never falls.", ours, max(bend, drop) < ROUNDING)
    split = int(((np.diff(targets, axis=0, prepend=0) > 0).sum(axis=0) > 1).sum())
    ours = f"They form more than one interval in {split} of {count}."
    yield Claim("Lemma 3", "The beliefs at which targeting is optimal are convex.", ours, split == 0)
    gap = np.max([np.abs(model.solved().band()[1] - model.threshold) for model in models])
    ours = f"In {count} it is within {gap:.1e} of policy iteration, once (33) may choose never."
    yield Claim("Theorem 1", "The optimal policy is the threshold of (30) to (37).", ours, gap < ROUNDING)
    _, targets = np.concatenate([model.over_beliefs(dependent=True) for model in models], axis=-1)
    odd = int((np.diff(targets, axis=0) > 0).any(axis=0).sum())
    ours = f"In {odd} of {count} a belief is targeted while a lower one is not."
    yield Claim("Theorem 2", "With coupon-dependent transitions the optimum is still a threshold.", ours, odd == 0)


def _corollaries(models: list[_Models]) -> Iterator[Claim]:
    margin = min((model.threshold - kappa(model.costs)).min() for model in models)
    ours = f"The least τ − κ in {SETTINGS * CHAINS:,} random models is {margin:.1e}."
    yield Claim("Corollary 1", "Targeting is optimal whenever p ≤ κ.", ours, margin > -ROUNDING)
    tau, bar = optimal_threshold(*FIGURE_8_CHAIN, (7, 1, 12), 0.9, FIGURE_8_AFTER), kappa((7, 1, 12))
    ours = f"With Fig. 8's chains and costs 7, 1 and 12, τ = {tau:.6f} and κ = {bar:.6f}."
    yield Claim("Corollary 1, carried to IV", "The same, if transitions depend on the coupon.", ours, tau >= bar)
    cases = [
        (a, s, corollaries(a, s, model.costs, model.discount), tau)
        for model in models
        for a, s, tau in zip(model.become, model.stay, model.threshold, strict=True)
    ]
    errors = [abs((said.closed_form or 0) - tau) for a, _, said, tau in cases if a >= said.lambda2]
    ours = f"In {len(errors):,} such models they are within {max(errors):.1e} of τ."
    statement = "For λ_NA ≥ λ2, τ has the closed forms (40) and (41)."
    yield Claim("Corollary 2", statement, ours, max(errors) < ROUNDING)
    below = [(s, said, tau) for a, s, said, tau in cases if a < said.lambda2 < 1]
    over = [s <= said.kappa for s, said, tau in below if tau > said.lambda2 / (1 - s + said.lambda2) + ROUNDING]
    ours = f"τ is above it in {len(over)} of {len(below):,} such models, and {sum(over)} of those have λ_AA ≤ κ."
    yield Claim("Corollary 2, bound", "For λ_NA < λ2, τ is at most (42).", ours, not over)


def _dependence(computed: PaperData) -> Iterator[Claim]:
    grid: Any = computed.figures["8"].pivot(index=["generic_cost", "alerted_cost"], columns="transitions")
    gap = grid.threshold.independent - grid.threshold.dependent.fillna(-1)
    lower, higher = int((gap > ROUNDING).sum()), int((gap < -ROUNDING).sum())
    ours = f"At {len(gap)} pairs of costs it is lower at {lower}, and higher at {higher}."
    yield Claim("I-A 3, Fig. 8", "Coupon-dependent transitions lower τ.", ours, lower > 0 and higher == 0)
    usual, dependent = grid.generic_only.independent, grid.generic_only.dependent
    ours = f"From the stationary belief nobody is targeted at {dependent.sum()} pairs of costs, against {usual.sum()}."
    larger = dependent.sum() > usual.sum() and (dependent >= usual).all()
    yield Claim("Fig. 8", "They enlarge the region in which only generic offers are made.", ours, larger)
    exact = {c: optimal_threshold(*FIGURE_8_CHAIN, (c, 1, 12), 0.9, FIGURE_8_AFTER) for c in range(7, 12)}
    right = sum(any(abs(tau - exact[c]) < 1e-6 for tau in _appendix_d(c, 1, 12, 0.9)) for c in exact)
    ours = f"For C_L = 7 to 11 one of them gives τ in {right} of 5 cases. At C_L = 9, τ = {exact[9]:.6f}."
    yield Claim("Appendix D", "(97), (100) and (103) give τ for Fig. 8's chains.", ours, right == len(exact))


def _appendix_d(generic: float, normal: float, alerted: float, discount: float) -> list[float]:
    """κ, (97), (100) and (103), as printed."""
    chains = (FIGURE_8_CHAIN, FIGURE_8_AFTER)
    p, p_after = (a / (1 - (s - a)) for a, s in chains)
    eta, eta_after = (discount * (s - a) / (1 - discount * (s - a)) for a, s in chains)
    gain, spread, tail = generic - normal, alerted - normal, discount / (1 - discount)
    return [
        gain / spread,
        (gain + p * spread * (tail - eta) - tail * gain) / (spread * (1 - eta)),
        (gain + spread * (tail * (p - p_after) - (p * eta - p_after * eta_after))) / (spread * (eta_after - eta + 1)),
        (gain * (1 + tail) - p_after * spread * (eta_after - tail)) / (spread * (1 + eta_after)),
    ]


def _listing(values: "pd.Series[float]", form: str) -> str:
    return ", ".join(f"{name} {value:{form}}" for name, value in values.items())


def _figure_3(computed: PaperData) -> Iterator[Claim]:
    costs = [computed.runs[figure].summary.set_index("policy").exact_cost for figure in ("3", "3b")]
    beats = all(cost["optimal"] < min(cost["greedy"], cost["lazy"]) for cost in costs)
    ours = f"Exact costs: {_listing(costs[0], '.4f')}. In our Fig. 3b: {_listing(costs[1], '.4f')}."
    yield Claim("Fig. 3", "The threshold policy beats greedy and lazy.", ours, beats)


def _figure_9(computed: PaperData) -> Iterator[Claim]:
    results = computed.runs["9"]
    cost = results.summary.set_index("policy").exact_cost
    ours = f"Exact costs: {_listing(cost[['mean', 'max', 'min']], '.2f')}."
    yield Claim(
        "Fig. 9",
        "The mean threshold costs less than the max and min ones.",
        ours,
        cost["mean"] < min(cost["max"], cost["min"]),
    )
    yield _robust(results)
    assert results.journeys is not None
    tau = results.journeys.groupby("policy", sort=False).threshold.first()
    bounded = tau["min"] <= tau["lowest"] + ROUNDING and tau["highest"] <= tau["max"] + ROUNDING
    yield Claim(
        "Section V", "τ_min and τ_max bound τ over all feasible costs.", f"Thresholds: {_listing(tau, '.4f')}.", bounded
    )
    by_cost = pd.Series({f"C_HA = {c}:": optimal_threshold(0.2, 0.8, (8, 3, c), 0.95) for c in (12, 16, 20)})
    yield Claim(
        "Section V, C_HA", "τ rises with C_HA.", f"{_listing(by_cost, '.3f')}.", by_cost.is_monotonic_increasing
    )


def _robust(results: RunTables) -> Claim:
    """Seeks the max-min threshold as the paper defines it, on a grid of costs, and runs that in place of ours."""
    keys = results.run["scenario"]
    experiment = Scenario(keys, {"segments.all.consumers": 1}).experiment()
    cohort, discount = experiment.population.draw(), experiment.discount
    ranges = [cost.support for cost in (cohort.menu[0].costs[0], *cohort.menu[1].costs)]

    def least_cost(costs: tuple[float, ...]) -> float:
        repriced = cohort.repriced(np.array([[costs[0], costs[0]], costs[1:]]))
        return float(waiting.solve(repriced, discount).plan(cohort.initial)[0][0])

    worst = max(itertools.product(*(np.linspace(*ends, 7).tolist() for ends in ranges)), key=least_cost)
    tau = optimal_threshold(cohort.become_alerted[0], cohort.stay_alerted[0], worst, discount)
    found = Scenario(keys, {"segments.all.consumers": 1, "policies.robust.threshold": tau})
    cost = Runner().run(Study(found, found.check())).summary.set_index("policy").exact_cost
    ours = (
        f"Of 343 sets of feasible costs, the worst is {', '.join(f'{one:g}' for one in worst)}, with τ = {tau:.4f}. "
        f"Exact costs: {_listing(cost[['robust', 'max']], '.2f')}."
    )
    statement = "The robust threshold costs about what the max one does."
    return Claim("Fig. 9, robust", statement, ours, abs(cost["robust"] / cost["max"] - 1) < 0.01)


def _figure_10(computed: PaperData) -> Iterator[Claim]:
    results = computed.runs["10"]
    summary = results.summary.set_index("policy")
    yardstick = summary.exact_cost["informed"]
    extra = -summary.saving / yardstick
    printed = pd.Series({"map-state": 0.0082, "bayes-map": 0.029, "bayes-mean": 0.0429})
    in_order = extra[printed.index].is_monotonic_increasing and extra["map-state"] > 0
    statement = "Perfect information costs least, then MAP of the state, MAP of p, and the mean of p."
    yield Claim("Fig. 10", statement, f"Extra cost: {_listing(extra.drop('informed'), '+.2%')}.", in_order)
    # The paper does not say that its runs were paired, so it is allowed the error of unpaired ones.
    scale = np.sqrt(results.segments.consumers.iloc[0] / PAPER_RUNS) / yardstick  # from our runs to theirs, as a share
    half = (summary.cost_high - summary.cost_low) / 2 * scale
    for policy, share in printed.items():
        allowed = np.hypot(half[str(policy)], half["informed"])
        ours = f"It is {extra[str(policy)]:.2%}. The paper's {PAPER_RUNS:,} runs could be off by {allowed:.2%} (95%)."
        statement = f"“{policy}” costs {share:.2%} more than perfect information."
        yield Claim(f"Fig. 10, {policy}", statement, ours, abs(extra[str(policy)] - share) <= allowed)
