"""A mechanism on arrays against one on agents, and intervals where consumers are coupled."""

from couponsim import Market, Optimal
from tests.benchmarks.harness import Figure, fastest
from tests.benchmarks.market import DISCOUNT, PERIODS, loyalty
from tests.extensions import Grudges, Grudging
from tests.scenarios.test_mechanisms import COUPLED, intervals_that_hold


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
    yield arrays_against_agents()
    for name in COUPLED:
        held = intervals_that_hold(name, 100)
        yield Figure(f"Intervals that hold the truth under a {name} that couples consumers", held, "", "≥ 90", "of 100")
