"""An experiment, and the pieces into which its work divides."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sim import limits
from sim.consumers.population import Population
from sim.errors import InputError, check_choice, check_count, check_unique, located
from sim.horizon import Horizon
from sim.market.events import Scare
from sim.market.setting import Setting
from sim.market.splitting import may_split
from sim.retailer.guard import call_policy
from sim.retailer.policy import Policy
from sim.source import is_ours

# Pieces depend on the experiment alone, never on the workers, so sums are always taken in the same order.
PIECE_CONSUMERS = 2**18
_PIECE_BYTES, _MARKET_BYTES = 2**28, 2**33  # for what a policy needs beyond the usual
PIECE_REPLICATIONS = 32
COUPLED_REPLICATIONS = 8
_SCARES_TO_SEE, _MOST_BY_DEFAULT = 40, 400
MOST_POLICIES = 64
MOST_WORK = 10**13
_CONSUMERS_FOR_THREADS = 8_000  # with fewer, the time goes to Python, which runs on one core


@dataclass(frozen=True)
class Piece:
    """Some consumers in some replications, under every policy."""

    rows: range
    replications: range


class Experiment:
    """Policies to compare on one population, all facing the same luck.

    `replications` defaults to 1, or to 8 or more where consumers are coupled. `baseline` defaults to the last policy.
    """

    def __init__(
        self,
        population: Population,
        policies: Sequence[Policy],
        discount: float,
        periods: int | None = None,
        *,
        replications: int | None = None,
        events: Sequence[Scare] = (),
        baseline: str | None = None,
    ) -> None:
        self.population, self.policies, self.events = population, tuple(policies), tuple(events)
        self.horizon = Horizon.of_run(discount, periods)
        self.periods, self.discount = self.horizon.periods, self.horizon.discount
        if not 1 <= len(policies) <= MOST_POLICIES:
            raise InputError(f"there are {len(policies)}. List from 1 to {MOST_POLICIES}.", "policies")
        self.labels = [policy.label for policy in policies]
        check_unique(self.labels, "policies")
        self._bytes_per_consumer = 1
        for policy in policies:
            with located(f"policies.{policy.label}"):
                model = call_policy(policy, policy.model_of, population, self.horizon)
                call_policy(policy, policy.check, model.population)
                self._bytes_per_consumer = max(self._bytes_per_consumer, policy.bytes_per_consumer(model))
        for number, event in enumerate(events):
            with located(f"events.{number}"):
                event.check(population)
        if baseline is not None:
            check_choice(baseline, self.labels, "policy", "baseline")
        self.baseline = len(policies) - 1 if baseline is None else self.labels.index(baseline)
        if replications is None:
            replications = self._usual_replications()
        self.replications = check_count(replications, "replications", 1, limits.REPLICATIONS)
        most = min(limits.CONSUMERS_IN_ONE_MARKET, _MARKET_BYTES // self._bytes_per_consumer)
        if population.size > most and not self._divides:
            problem = f"{population.size:,} consumers are too many for a cap, or for a policy that is not"
            raise InputError(f"{problem} blockwise. Use at most {most:,}.", "segments")
        if (work := self.work(Piece(range(population.size), range(self.replications)))) > MOST_WORK:
            problem = f"consumers × periods × replications × policies comes to {work:.1e}, which would take weeks."
            raise InputError(f"{problem} Bring it under {MOST_WORK:.0e}.")

    def _usual_replications(self) -> int:
        """A few skewed replications give too narrow an interval, so random scares get enough to strike often."""
        weighty_periods = min(self.periods, self.horizon.endless.total_weight)
        needed = [math.ceil(_SCARES_TO_SEE * event.every / weighty_periods) for event in self.events if event.every]
        return min(max([COUPLED_REPLICATIONS, *needed]), _MOST_BY_DEFAULT) if self.is_coupled else 1

    @property
    def setting(self) -> Setting:
        return Setting(self.population, self.horizon, self.events, range(self.replications))

    def setting_of(self, piece: Piece) -> Setting:
        return Setting(self.population.select(piece.rows).remembering(), self.horizon, self.events, piece.replications)

    @cached_property
    def tuned_policies(self) -> tuple[Policy, ...]:
        """The policies as they are run. Each has been brought within its limit on violations, if it has one."""
        from sim.market.model import within_violation_limit  # checking a scenario should not wait for Mesa

        tuned = []
        for policy in self.policies:
            with located(f"policies.{policy.label}"):
                tuned.append(within_violation_limit(policy, self.setting))
        return tuple(tuned)

    @cached_property
    def is_coupled(self) -> bool:
        """Whether consumers' results move together, so that only replications are independent samples."""
        shared_luck = any(event.every is not None for event in self.events)
        return bool(self.population.menu.caps) or shared_luck or any(p.coupled for p in self.policies)

    @property
    def is_undisturbed(self) -> bool:
        """Whether no cap or event can make an exact cost untrue."""
        strikes = any(event.alert > 0 and (event.at or 0) < self.periods for event in self.events)
        return not (strikes or self.population.menu.caps)

    @cached_property
    def _divides(self) -> bool:
        return not self.population.menu.caps and all(may_split(p, self.population, self.horizon) for p in self.policies)

    def is_worth_threads(self, consumers: int) -> bool:
        """Whether to run policies side by side on so many. A user's own policy may not expect that."""
        return consumers >= _CONSUMERS_FOR_THREADS and all(is_ours(type(policy)) for policy in self.policies)

    def work(self, piece: Piece) -> int:
        """A piece's size in consumer-periods."""
        return len(piece.rows) * len(piece.replications) * self.periods * len(self.policies)

    @property
    def usual_piece_size(self) -> int:
        """The most consumers in a piece, unless the population cannot be split."""
        return min(PIECE_CONSUMERS, _PIECE_BYTES // self._bytes_per_consumer)

    def pieces(self) -> list[Piece]:
        """By rows, and within the same rows by replication."""
        size, most = self.population.size, self.usual_piece_size
        rows = most if size > most and self._divides else size
        together = 1 if self.is_coupled else min(max(PIECE_CONSUMERS // size, 1), PIECE_REPLICATIONS)
        return [
            Piece(range(row, min(row + rows, size)), range(first, min(first + together, self.replications)))
            for row in range(0, size, rows)
            for first in range(0, self.replications, together)
        ]
