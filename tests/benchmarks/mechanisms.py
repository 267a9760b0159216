"""What the open loop costs a run that does not use it, and what it gives one that does."""

import pandas as pd

from couponsim import Market, Optimal
from tests.benchmarks.commands import flags
from tests.benchmarks.harness import LAST_RELEASE, Figure, commands, fastest
from tests.benchmarks.market import DISCOUNT, MILLION, PERIODS, loyalty, sized
from tests.extensions import Grudges, Grudging
from tests.scenarios.test_mechanisms import COUPLED, intervals_that_hold

TABLES = ("summary", "segments", "periods", "leads", "thresholds", "journeys", "frontier")


def _read(folder):
    tables = [pd.read_csv(folder / f"{name}.csv", dtype=str) for name in TABLES]
    return [*tables, pd.read_parquet(folder / "consumers.parquet")]


def without_a_mechanism():
    arguments = ["run", "loyalty", *flags(sized(MILLION))]
    with commands(LAST_RELEASE) as (folder, ours, released):
        works = [lambda: ours(*arguments, "--out", "ours"), lambda: released(*arguments, "--out", "released")]
        fastest(*works, rounds=1)  # it compiles
        now, then = fastest(*works, rounds=7)
        pairs = zip(_read(folder / "ours"), _read(folder / "released"), strict=True)
        differing = sum(not new[old.columns].equals(old) for new, old in pairs)
    detail = f"{now:.1f} s against {then:.1f} s"
    yield Figure(f"A million consumers and no mechanism, time over {LAST_RELEASE}", now / then, "×", "≤ 1.1", detail)
    yield Figure("Result tables in which any digit differs", differing, "", "≤ 0", f"of {len(TABLES) + 1}")


def arrays_against_agents():
    population = loyalty(100_000)
    costs = set()

    def run(mechanism):
        market = Market(population, Optimal(), DISCOUNT, PERIODS, mechanisms=[mechanism])
        costs.add(market.run().cost.iloc[-1])
        market.release()

    arrays, agents = fastest(lambda: run(Grudges()), lambda: run(Grudging))
    (cost,) = costs
    detail = f"{arrays:.3f} s against {agents:.1f} s, both at a cost of {cost:.4f}"
    return Figure("Grudges on arrays, speed over the Consumer subclass", agents / arrays, "×", "≥ 100", detail)


def figures():
    yield from without_a_mechanism()
    yield arrays_against_agents()
    for name in COUPLED:
        held = intervals_that_hold(name, 100)
        yield Figure(f"Intervals that hold the truth under a {name} that couples consumers", held, "", "≥ 90", "of 100")
