"""A SimPy process of one's own: a newspaper runs a story whenever violations pile up."""

from collections.abc import Generator

import simpy

from couponsim import Chain, Cooldown, Market, Offer, Optimal, Population, Segment


def newspaper(market: Market, stories: list[int]) -> Generator[simpy.Event, None, None]:
    reported = 0
    while True:
        yield market.env.timeout(4)
        violations = market.totals().violations.sum()
        if violations - reported > market.population.size:
            market.scare(0.3, announced=False)
            stories.append(market.period)
            reported = violations


def main() -> None:
    population = Population(
        [Segment("members", 5000, Chain(become_alerted=0.04, stay_alerted=0.8))],
        [Offer("generic", cost=3), Offer("targeted", cost=[1, 12])],
    )
    for policy in (Optimal(), Cooldown(wait=1)):
        market = Market(population, policy, discount=0.97, periods=52)
        stories = list[int]()
        market.env.process(newspaper(market, stories))
        print(f"{policy.label}: cost {market.run().cost.iloc[-1]:.2f}, stories in periods {stories}")


if __name__ == "__main__":
    main()
