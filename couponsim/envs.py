"""Gymnasium environments, in which a learning agent takes the retailer's place in a Market.

Importing this registers "couponsim/Consumer-v0".
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import NDArray

from policies.catalogue.hearing import HearsFriends
from policies.catalogue.optimal import Optimal
from scenarios.inputs.entries import Entry
from scenarios.inputs.plugins import Plugin
from scenarios.inputs.scenario import Scenario, Source
from sim import limits
from sim.arrays import Codes, Flags, Floats
from sim.blocks.block import Block
from sim.consumers.population import Population
from sim.errors import InputError, check_count, located
from sim.market.fast_paths import FastPaths
from sim.market.model import Market
from sim.market.trials import within_violation_limit
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Feedback, Knowledge
from sim.retailer.policy import Policy

try:
    import gymnasium
    from gymnasium import spaces
    from gymnasium.vector import AutoresetMode, VectorEnv
    from gymnasium.vector.utils import batch_space
except ImportError as error:
    raise ImportError("The environments need Gymnasium. Install it with: pip install gymnasium") from error

Observation = dict[str, Any]

__all__ = ["ConsumerEnv", "PopulationEnv"]

ID = "couponsim/Consumer-v0"

_LARGEST_COST = 1e30  # Gymnasium warns of infinite bounds


class _Agent(Policy):
    """Sends what it is told to. A copy of `optimal` watches the same responses, and keeps the belief."""

    def __init__(self, optimal: Optimal) -> None:
        self.optimal = optimal
        self.knows = optimal.knows
        self.assumes = optimal.assumes

    def start(self, known: Knowledge) -> None:
        self.adviser = GuardedPolicy(self.optimal, known)
        self.offers = np.zeros(known.size, np.uint8)
        self.seen = Feedback.of_silence(self.offers)
        self.earlier_offers = np.zeros((known.size, known.menu.longest_delay), np.int64)

    def choose(self, period: int) -> Codes:
        return self.offers

    def observe(self, feedback: Feedback) -> None:
        self.seen = feedback
        self.earlier_offers = np.column_stack([feedback.offer, self.earlier_offers])[:, :-1]
        self.adviser.observe(feedback)

    def announce(self, chance: Floats, state: int) -> None:
        self.adviser.announce(chance, state)

    def plan_anew(self, known: Knowledge) -> None:
        self.adviser.plan_anew(known)

    def welcome_newcomers(self, is_new: Flags) -> None:
        self.adviser.welcome_newcomers(is_new)

    def expected_gains(self, offers: Codes) -> Floats:
        return self.adviser.numbers(self.adviser.policy.expected_gains, offers)


class _Episodes:
    """What both environments are made of: one Market after another, for some of a scenario's consumers."""

    def __init__(
        self,
        scenario: Source,
        settings: Mapping[str, Any] | None,
        mechanisms: Sequence[Entry] | None,
        plugins: Iterable[Plugin],
        render_mode: None,
    ) -> None:
        if render_mode is not None:
            raise InputError("the environments draw nothing. Leave it out.", "render_mode")
        listed = {} if mechanisms is None else {"mechanisms": mechanisms}
        checked = Scenario(scenario, listed | dict(settings or {}), plugins).middle()
        self.experiment = experiment = checked.experiment()
        population = experiment.population
        menu = population.menu
        with located(source=checked.source):
            for offer in (offer for one in experiment.setting.populations for offer in one.menu.caps):
                problem = "an agent chooses for each consumer alone, so it cannot keep a cap. Set it to 1."
                raise InputError(problem, f"offers.{menu.names[offer]}.cap")
            alone = (one for one in experiment.policies if not isinstance(one, HearsFriends))
            planner = next((one for one in alone if isinstance(one, Optimal)), Optimal())
            self._optimal = cast(Optimal, within_violation_limit(experiment.chosen(planner).policy, experiment.setting))
        self._ends = not self._optimal.planned_horizon(experiment.horizon).is_endless
        self._market: Market | None = None
        states = len(population.states)
        self.actions = spaces.Discrete(len(menu))
        further: dict[str, Any] = {}  # only where they can vary, so that other scenarios keep their space
        if menu.longest_delay:
            further["earlier_offers"] = spaces.MultiDiscrete([len(menu)] * menu.longest_delay)
        if menu.attrition or population.has_arrivals:
            further["active"] = spaces.Discrete(2)
        self.observations = spaces.Dict(
            belief=spaces.Box(0, 1, (states,), np.float64),
            chain=spaces.Box(0, 1, (len(menu), states, states), np.float64),
            segment=spaces.Discrete(len(population.segments)),
            period=spaces.Discrete(experiment.periods + 1),
            offer=spaces.Discrete(len(menu)),
            cost=spaces.Box(-_LARGEST_COST, _LARGEST_COST, (1,), np.float64),
            signal=spaces.Discrete(1 + max(offer.signals for offer in menu.offers)),
            **further,
        )

    def check_can_run_with(self, consumers: int) -> None:
        needing_everyone = FastPaths(self.experiment.setting, []).not_local
        if needing_everyone and consumers != self.experiment.population.size:
            problem = f"{needing_everyone[0]} may tie consumers together, so it needs the whole population."
            raise InputError(f"{problem} Use PopulationEnv without `num_envs`.", "mechanisms")

    def begin(self, consumers: Population, seed: int | None, generator: np.random.Generator) -> None:
        """The seed is the replication, so 0 gives the luck of `run`."""
        self.end()
        replication = int(generator.integers(limits.SEED)) if seed is None else seed
        setting = replace(self.experiment.setting, population=consumers)
        self._market = Market.of(setting, _Agent(self._optimal), replication)
        self._market.env.run_to(0.25)  # after any scare or other hook, and before the trading

    def end(self) -> None:
        if self._market is not None:
            self._market.release()
        self._market = None

    @property
    def market(self) -> Market:
        if self._market is None:
            raise gymnasium.error.ResetNeeded("Call reset() first.")
        return self._market

    @property
    def is_over(self) -> bool:
        return self.market.period == self.market.periods

    def _agents(self) -> list[Any]:
        return [block.retailer.policy for block in self.market.blocks]

    def step(self, actions: Any) -> tuple[Floats, bool, bool]:
        """The rewards, and whether the episode is terminated or truncated."""
        market = self.market
        offers = np.asarray(actions)
        if self.is_over:
            raise gymnasium.error.ResetNeeded("The episode is over. Call reset().")
        is_whole = offers.shape == (market.population.size,) and offers.dtype.kind in "biu"
        if not is_whole or offers.min() < 0 or offers.max() >= self.actions.n:
            raise InputError(f"give each consumer an offer's number, from 0 to {self.actions.n - 1}.", "action")
        for block, agent in zip(market.blocks, self._agents(), strict=True):
            agent.offers = offers[block.rows].astype(np.uint8)
        market.env.run_to(market.period + 1.25)
        return (
            -market.column(lambda block: block.responses.cost),
            self.is_over and self._ends,
            self.is_over and not self._ends,
        )

    def observation(self) -> Observation:
        """The first axis of each part is the consumer."""
        parts = [self._seen_in(block) for block in self.market.blocks]
        return {name: np.concatenate([part[name] for part in parts]) for name in self.observations}

    def _seen_in(self, block: Block) -> Observation:
        agent: Any = block.retailer.policy
        known = agent.known
        seen = agent.seen
        chains = np.array([known.transition(offer) for offer in range(len(known.menu))])
        return {
            "belief": agent.adviser.policy.tracker.belief.T.clip(0, 1),
            "chain": np.moveaxis(chains, -1, 0).clip(0, 1),
            "segment": known.segment.astype(np.int64),
            "period": np.full(known.size, self.market.period),
            "offer": seen.offer.astype(np.int64),
            "cost": np.nan_to_num(seen.cost)[:, None],
            "signal": seen.signal.astype(np.int64) + 1,
            "earlier_offers": agent.earlier_offers,
            "active": block.active.astype(np.int64),
        }

    def optimal_offers(self) -> NDArray[np.int64]:
        offers = np.zeros(self.market.population.size, np.uint8)
        for block, agent in zip(self.market.blocks, self._agents(), strict=True):
            agent.adviser.choose(min(self.market.period, self.market.periods - 1), offers[block.rows])
        return offers.astype(np.int64)


class ConsumerEnv(gymnasium.Env[Observation, Any]):
    """One consumer, drawn from a scenario for each episode. An action is an offer's number.

    The reward is the negated cost of that period. An agent should discount it by `discount`.

    Args:
        scenario: A TOML file, a bundled scenario's name, or a dictionary of a scenario's keys. It must have no cap.
        settings: Dotted keys and their new values.
        mechanisms: In place of the scenario's, as `run` takes them.
        plugins: Classes of your own, or Python files that define them, if the scenario names any.
        render_mode: Only None, which training scripts often pass.

    Example:
        >>> env = ConsumerEnv("paper-figure-3")
        >>> observation, info = env.reset(seed=0)
        >>> observation["belief"], env.optimal_action()
        (array([0.8, 0.2]), 1)
    """

    def __init__(
        self,
        scenario: Source = "loyalty",
        settings: Mapping[str, Any] | None = None,
        *,
        mechanisms: Sequence[Entry] | None = None,
        plugins: Iterable[Plugin] = (),
        render_mode: None = None,
    ) -> None:
        self._episodes = _Episodes(scenario, settings, mechanisms, plugins, render_mode)
        self._episodes.check_can_run_with(1)
        self.action_space = self._episodes.actions
        self.observation_space = self._episodes.observations
        self.discount = self._episodes.experiment.discount

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`options` may name the `consumer`, by their row in the population."""
        super().reset(seed=seed)
        population = self._episodes.experiment.population
        row = check_count(
            (options or {}).get("consumer", self.np_random.integers(population.size)),
            "consumer",
            0,
            population.size - 1,
        )
        self._episodes.begin(population.select(range(row, row + 1)), seed, self.np_random)
        return self._observation(), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        rewards, terminated, truncated = self._episodes.step([action])
        return self._observation(), float(rewards[0]), terminated, truncated, {}

    def optimal_action(self) -> int:
        """What `optimal` would send now, after the same history."""
        return int(self._episodes.optimal_offers()[0])

    def close(self) -> None:
        self._episodes.end()

    def _observation(self) -> Observation:
        return {name: part[0] for name, part in self._episodes.observation().items()}


class PopulationEnv(VectorEnv[Observation, Any, Any]):
    """Many consumers at once, as a Gymnasium vector environment. All their episodes end together.

    Args:
        num_envs: How many consumers, spread evenly over the scenario's. By default it is the whole population.
        scenario, settings, mechanisms, plugins, render_mode: As for ConsumerEnv.

    Example:
        >>> envs = PopulationEnv(scenario="loyalty")
        >>> observations, info = envs.reset(seed=0)
        >>> envs.step(envs.optimal_action())[1].shape
        (10000,)
    """

    metadata: ClassVar[dict[str, Any]] = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # type: ignore[misc]

    def __init__(
        self,
        num_envs: int | None = None,
        scenario: Source = "loyalty",
        settings: Mapping[str, Any] | None = None,
        *,
        mechanisms: Sequence[Entry] | None = None,
        plugins: Iterable[Plugin] = (),
        render_mode: None = None,
    ) -> None:
        self._episodes = episodes = _Episodes(scenario, settings, mechanisms, plugins, render_mode)
        whole = episodes.experiment.setting
        self.num_envs = check_count(
            whole.population.size if num_envs is None else num_envs, "num_envs", 1, limits.CONSUMERS_IN_ONE_MARKET
        )
        episodes.check_can_run_with(self.num_envs)
        self._consumers = (whole if self.num_envs == whole.population.size else whole.sampled(self.num_envs)).population
        self.single_action_space = episodes.actions
        self.single_observation_space = episodes.observations
        self.action_space = batch_space(episodes.actions, self.num_envs)
        self.observation_space = batch_space(episodes.observations, self.num_envs)
        self.discount = episodes.experiment.discount

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        if not np.all((options or {}).get("reset_mask", True)):
            raise InputError("all consumers' episodes begin together. Leave it out.", "reset_mask")
        super().reset(seed=seed)
        self._episodes.begin(self._consumers, seed, self.np_random)
        return self._episodes.observation(), {}

    def step(self, actions: Any) -> tuple[Observation, Any, Any, Any, dict[str, Any]]:
        """The step after the last one begins a new episode, as Gymnasium's own vector environments do."""
        if self._episodes.is_over:
            self.reset()
            rewards: Floats = np.zeros(self.num_envs)
            terminated = truncated = False
        else:
            rewards, terminated, truncated = self._episodes.step(actions)
        return (
            self._episodes.observation(),
            rewards,
            np.full(self.num_envs, terminated),
            np.full(self.num_envs, truncated),
            {},
        )

    def optimal_action(self) -> NDArray[np.int64]:
        """What `optimal` would send each consumer now, after the same history."""
        return self._episodes.optimal_offers()

    def close_extras(self, **options: Any) -> None:
        self._episodes.end()


gymnasium.register(ID, f"{__name__}:ConsumerEnv", vector_entry_point=f"{__name__}:PopulationEnv")
