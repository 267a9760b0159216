"""Consumers of one's own, watched with Mesa's DataCollector."""

import mesa

from couponsim import Chain, Consumer, Market, Offer, Optimal, Population, Segment


class Grudging(Consumer):
    """Stays Alerted for good after a third violation. The retailer does not know that."""

    def move(self, offer: int) -> int:
        return 1 if self.violations >= 3 else super().move(offer)


def main() -> None:
    chain = Chain(become_alerted=0.05, stay_alerted=0.7)
    population = Population(
        [Segment("forgiving", 200, chain), Segment("grudging", 200, chain)],
        [Offer("generic", cost=3), Offer("targeted", cost=[1, 12])],
    )
    market = Market(population, Optimal(), discount=0.95, periods=52, consumer={"grudging": Grudging})
    collector = mesa.DataCollector(
        model_reporters={"alerted": lambda model: len(model.consumers.select(lambda one: one.alerted))},
        agenttype_reporters={Grudging: {"belief": "belief", "cost": "cost"}},
    )
    while market.running:
        market.step()
        collector.collect(market)
    print(collector.get_model_vars_dataframe().iloc[::13])
    print(collector.get_agenttype_vars_dataframe(Grudging).groupby("Step").mean().iloc[::13].round(2))
    print(market.consumers.groupby("segment").agg("cost", lambda costs: round(sum(costs) / len(costs), 2)))


if __name__ == "__main__":
    main()
