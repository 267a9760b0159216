"""The policy of least expected discounted cost."""

from policies.catalogue.belief import BeliefPolicy
from policies.rules.base import Rule
from policies.rules.revealing import revealing_rule
from policies.solvers.structure import has_exact_solution
from sim.consumers.population import Population
from sim.errors import InputError
from sim.retailer.knowledge import Knowledge


class Optimal(BeliefPolicy):
    """Least expected discounted cost, with each consumer's own threshold."""

    def check(self, population: Population) -> None:
        if not all(has_exact_solution(menu, population) for menu in population.menus):
            raise InputError("it needs targeted offers that reveal the state. Use 'greedy'.")

    def make_rule(self, known: Knowledge) -> Rule:
        return revealing_rule(known, known.discount)
