"""The interface that every mechanism implements."""

from typing import Any, ClassVar

from sim.consumers.population import Population
from sim.hooks.extension import Extension
from sim.hooks.people import People
from sim.retailer.knowledge import Feedback


class Mechanism(Extension):
    """One thing that happens to consumers, written on whole arrays. A subclass overrides the hooks that it needs.

    Each run works on a copy. A hook edits the arrays of `people` that its description names. Mechanisms take their
    turns in the order in which they are listed, after any scare and before any `at_most` or cap.

    Args:
        name: What it is called in results and in dotted keys.

    Example:
        >>> class Grudges(Mechanism):
        ...     local = True
        ...     def move(self, people):
        ...         people.next_state[people.violations >= 3] = 1
        >>> history = Market(population, Always(), 0.9, mechanisms=[Grudges()]).run()
        >>> float(history.alerted_share.iloc[-1]) > 0.95
        True
    """

    ROLE = "mechanism"
    HOOKS: ClassVar[dict[str, tuple[str, ...]]] = {
        "start": ("state", "active"),
        "before": ("state", "active"),
        "restrict": ("offer",),
        "respond": ("cost",),
        "report": (),
        "move": ("next_state", "active"),
    }

    # What happens to each consumer depends on that consumer alone. A subclass does not inherit this.
    local: ClassVar[bool] = False
    # What it adds up in `people.counts`, by name and with a description. Results give each as a metric.
    counted_in_results: ClassVar[dict[str, str]] = {}

    def __init__(self, *, name: str = "") -> None:
        self.name = name

    def is_neutral_in(self, population: Population, periods: int) -> bool:
        """Whether its options are such that it changes nothing. It is heeded only in couponsim's own classes."""
        return False

    def check_fits(self, population: Population) -> None:
        """Raise InputError, before any work starts, if the mechanism does not fit the population."""

    def start(self, people: People) -> Any:
        """Once, to set up its own arrays. It may edit `state` and `active`."""

    def before(self, people: People) -> Any:
        """Before the retailer chooses. It may edit `state` and `active`."""

    def restrict(self, people: People) -> Any:
        """After the retailer has chosen. It may edit `offer`."""

    def respond(self, people: People) -> Any:
        """It may edit `cost`, which is what is paid. What the retailer sees stays as it is."""

    def report(self, people: People, feedback: Feedback) -> Any:
        """It may edit `feedback`, which is what the retailer sees."""

    def move(self, people: People) -> Any:
        """After the chains have moved. It may edit `next_state` and `active`."""
