"""An experiment, and the pieces into which its work divides."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sim import limits
from sim.consumers.population import Population
from sim.errors import InputError, check_choice, check_count, check_unique, located
from sim.horizon import Horizon
from sim.market.fast_paths import FastPaths, warn_of_copies
from sim.market.setting import Setting
from sim.market.trials import Search, Tuned, tuned, within_violation_limit
from sim.market.unheeded import warn_of_what_goes_unheeded
from sim.mechanisms.base import Mechanism
from sim.mechanisms.changes import Change
from sim.mechanisms.scares import Scare
from sim.metrics.base import Metric, check_names
from sim.retailer.guard import call_policy
from sim.retailer.policy import Policy

# Pieces depend on the experiment alone, never on the workers, so sums are always taken in the same order.
PIECE_CONSUMERS = 2**18
_PIECE_BYTES = 2**28  # for what a policy needs beyond the usual, as is the next
_MARKET_BYTES = 2**33
PIECE_REPLICATIONS = 32
COUPLED_REPLICATIONS = 8
_SCARES_TO_SEE = 40
_MOST_BY_DEFAULT = 400
MOST_POLICIES = 64
MOST_WORK = 10**13
_CELLS_IN_A_STACK = 2**17  # consumers, or else periods or segments at their weights
_WEIGHT_OF_A_SEGMENT = 1024  # it has at least 128 pairs in the sample that measures luck
_WEIGHT_OF_A_PERIOD = 4
_CONSUMERS_FOR_THREADS = 8_000  # with fewer, the time goes to Python, which runs on one core


@dataclass(frozen=True)
class Piece:
    """Some consumers in some replications, under every policy."""

    rows: range
    replications: range


class Experiment:
    """Policies to compare on one population, all facing the same luck.

    `replications` defaults to 1, or to 8 or more where consumers are coupled. `baseline` defaults to the last policy.
    `searches` are for the policies that have options to tune, by label. In `policies`, those stand at arbitrary values.
    """

    def __init__(
        self,
        population: Population,
        policies: Sequence[Policy],
        discount: float,
        periods: int | None = None,
        *,
        replications: int | None = None,
        events: Sequence[Scare | Change] = (),
        mechanisms: Sequence[Mechanism] = (),
        metrics: Sequence[Metric] = (),
        baseline: str | None = None,
        searches: Mapping[str, Search] | None = None,
    ) -> None:
        self.policies = tuple(policies)
        self.searches = searches or {}
        self._chosen: dict[str, Tuned] = {}
        self.mechanisms = tuple(mechanisms)
        self.horizon = Horizon.of_run(discount, periods)
        self.periods = self.horizon.periods
        self.discount = self.horizon.discount
        self.labels = [policy.label for policy in policies]
        one_replication = Setting.of(population, self.horizon, events, range(1), self.mechanisms)
        self.population = one_replication.population
        self.events = one_replication.events
        self._bytes_per_consumer = 1
        self._check_policies(one_replication)
        one_replication.check()
        self.listed_metrics = tuple(metrics)
        self.metrics = (*metrics, *one_replication.counts)
        check_names(self.metrics)
        self.fast_paths = FastPaths(one_replication, self.policies, self.metrics)
        self.is_coupled = self.fast_paths.is_coupled

        if baseline is not None:
            check_choice(baseline, self.labels, "policy", "baseline")
        self.baseline = len(policies) - 1 if baseline is None else self.labels.index(baseline)
        if replications is None:
            replications = self._usual_replications()
        self.replications = check_count(replications, "replications", 1, limits.REPLICATIONS)
        self.setting = replace(one_replication, replications=range(self.replications))
        self._check_size()

    def _check_policies(self, setting: Setting) -> None:
        if not 1 <= len(self.policies) <= MOST_POLICIES:
            raise InputError(f"there are {len(self.policies)}. List from 1 to {MOST_POLICIES}.", "policies")
        check_unique(self.labels, "policies")
        for policy in self.policies:
            with located(f"policies.{policy.label}"):
                first = call_policy(policy, setting.retailer_model, policy)
                warn_of_copies(policy, first)
                warn_of_what_goes_unheeded(policy, setting)
                later = [era.model for era in setting.eras(policy, 0, setting).values() if era.model is not None]
                for model in (first, *later):
                    call_policy(policy, policy.check, model.population)
                    self._bytes_per_consumer = max(self._bytes_per_consumer, policy.bytes_per_consumer(model))

    def _check_size(self) -> None:
        size = self.population.size
        most = min(limits.CONSUMERS_IN_ONE_MARKET, _MARKET_BYTES // self._bytes_per_consumer)
        if size > most and not self.fast_paths.may_split:
            cause = next(iter(self.fast_paths.not_local), "a cap")
            problem = f"{size:,} consumers are too many to be simulated together, as they must be for {cause}."
            raise InputError(f"{problem} Use at most {most:,}.", "segments")
        if (work := self.work(Piece(range(size), range(self.replications)))) > MOST_WORK:
            problem = f"consumers × periods × replications × policies comes to {work:.1e}, which would take weeks."
            raise InputError(f"{problem} Bring it under {MOST_WORK:.0e}.")

    def _usual_replications(self) -> int:
        """A few skewed replications give too narrow an interval, so random scares get enough to strike often."""
        weighty_periods = min(self.periods, self.horizon.endless.total_weight)
        needed = [math.ceil(_SCARES_TO_SEE * event.every / weighty_periods) for event in self.events if event.every]
        return min(max([COUPLED_REPLICATIONS, *needed]), _MOST_BY_DEFAULT) if self.is_coupled else 1

    def stacked_with(self, others: Sequence["Experiment"]) -> "Experiment":
        """One experiment for several points, which differ only in their chains and costs. Nothing is checked."""
        stack = copy.copy(self)
        stack.population = self.population.stacked_with([other.population for other in others])
        stack.setting = replace(self.setting, population=stack.population)
        stack.fast_paths = replace(self.fast_paths, setting=stack.setting)
        return stack

    @property
    def room_in_a_stack(self) -> int:
        """How many points of this size are worth running as one, and fit into a piece."""
        size = self.population.size
        cells = max(size, _WEIGHT_OF_A_SEGMENT * len(self.population.segments), _WEIGHT_OF_A_PERIOD * self.periods)
        return min(_CELLS_IN_A_STACK // cells, _PIECE_BYTES // (self._bytes_per_consumer * size))

    def setting_of(self, piece: Piece) -> Setting:
        consumers = self.population.select(piece.rows).remembering()
        return replace(self.setting, population=consumers, replications=piece.replications)

    def chosen(self, policy: Policy, setting: Setting | None = None) -> Tuned:
        """The policy at the best values of any options to tune, in this experiment's setting or another."""
        label = policy.label
        if label not in self.searches or not any(policy is one for one in self.policies):
            return Tuned(policy)
        if label not in self._chosen:
            with located(f"policies.{label}"):
                self._chosen[label] = tuned(policy, self.searches[label], setting or self.setting)
        return self._chosen[label]

    def recall_chosen(self, label: str, values: Mapping[str, float]) -> None:
        """Spare a search whose outcome is known."""
        self._chosen.setdefault(label, Tuned(self.searches[label].policy_at(values)))

    @cached_property
    def tuned_policies(self) -> tuple[Policy, ...]:
        """The policies as they are run: at their chosen values, and within any limit on violations."""
        policies = []
        for policy in self.policies:
            chosen = self.chosen(policy).policy
            with located(f"policies.{policy.label}"):
                policies.append(within_violation_limit(chosen, self.setting))
        return tuple(policies)

    def is_worth_threads(self, consumers: int) -> bool:
        """Whether to run policies side by side on so many."""
        return consumers >= _CONSUMERS_FOR_THREADS and self.fast_paths.is_all_built_in

    def work(self, piece: Piece) -> int:
        """A piece's size in consumer-periods."""
        return len(piece.rows) * len(piece.replications) * self.periods * len(self.policies)

    def pieces(self) -> list[Piece]:
        """By rows, and within the same rows by replication."""
        size = self.population.size
        rows = (
            min(size, PIECE_CONSUMERS, _PIECE_BYTES // self._bytes_per_consumer) if self.fast_paths.may_split else size
        )
        own_size = self.population.size_of_a_point  # a point's sums are grouped as they would be alone
        together = 1 if self.is_coupled else min(max(PIECE_CONSUMERS // own_size, 1), PIECE_REPLICATIONS)
        return [
            Piece(range(row, min(row + rows, size)), range(first, min(first + together, self.replications)))
            for row in range(0, size, rows)
            for first in range(0, self.replications, together)
        ]
