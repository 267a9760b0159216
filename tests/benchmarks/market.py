"""A whole Market run of the optimal policy on the loyalty scenario, against three peers."""

import gc
import subprocess
import sys
import time

from policies import Optimal
from policies.rules.revealing import revealing_rule
from scenarios.inputs.scenario import Scenario
from sim import Market
from tests.benchmarks import peers
from tests.benchmarks.harness import Figure, fastest, peak_gigabytes, seconds  # noqa: F401

MILLION, PERIODS, DISCOUNT = 1_000_000, 100, 0.95


def sized(consumers):
    shares = {"relaxed": 0.5, "wary": 0.3, "guarded": 0.2}
    return {f"segments.{name}.consumers": round(share * consumers) for name, share in shares.items()}


def loyalty(consumers):
    return Scenario("loyalty", sized(consumers)).experiment().population


def whole_run(population):
    """Drawing the consumers, solving their thresholds, simulating, and the table of statistics."""
    market = Market(population, Optimal(), DISCOUNT, PERIODS)
    cost = market.run().cost.iloc[-1]
    market.release()
    return cost


def first_run(consumers):
    """Seconds in a new process. In an old one a small run reuses freed memory, and a large one cannot."""
    code = f"""
from tests.benchmarks.market import *
whole_run(loyalty(1000))
print(seconds(lambda: whole_run(loyalty({consumers}))))"""
    return float(subprocess.check_output([sys.executable, "-c", code]))


def figures():
    population = loyalty(MILLION)
    cohort = population.draw()
    inputs = (cohort.become_alerted, cohort.stay_alerted, revealing_rule(cohort, DISCOUNT).thresholds, DISCOUNT)
    runs = [
        lambda: whole_run(population),
        lambda: peers.numpy_in_place(*inputs, PERIODS),
        lambda: peers.fused_kernel(*inputs, PERIODS),
    ]
    costs = [run() for run in runs]
    assert max(costs) - min(costs) < 0.1, f"the peers simulate something else: {costs}"
    began = time.perf_counter()
    shop = peers.MesaShop(*inputs)
    building = time.perf_counter() - began
    *times, period, bare_period, solving = fastest(
        *runs, shop.step, lambda: shop.agents.do("step"), lambda: revealing_rule(cohort, DISCOUNT), rounds=5
    )
    shop.remove_all_agents()
    gc.collect()
    ours, numpy, fused = times
    speed = f"{ours:.2f} s, {PERIODS / ours:,.0f} million consumer-periods a second"
    yield Figure("Market against Mesa's agent steps", (building + bare_period * PERIODS) / ours, "×", "≥ 200", speed)
    yield Figure("Market against Mesa with a DataCollector", (building + period * PERIODS) / ours, "×")
    yield Figure("Market against in-place NumPy", numpy / ours, "×", "≥ 3", f"{numpy:.2f} s")
    yield Figure("Market against one bare fused kernel", fused / ours, "×", "", f"{fused:.2f} s")
    detail = f"{solving:.3f} s against {period:.2f} s"
    yield Figure("A million thresholds against one Mesa period", period / solving, "×", "≥ 1", detail)

    one, ten = map(min, zip(*([first_run(MILLION), first_run(10 * MILLION)] for _ in range(5)), strict=True))
    yield Figure("Time for ten times the consumers", ten / one, "×", "≤ 11", f"{ten:.2f} s against {one:.2f} s")
    code = "from tests.benchmarks.market import *; whole_run(loyalty(10 * MILLION))"
    yield Figure("Memory for ten million consumers", peak_gigabytes(code), " GB", "≤ 2")
