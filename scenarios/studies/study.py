"""A study: a checked scenario, cut into tasks that can run anywhere and in any order."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from policies.bounds.short_run import loss_to_the_end
from policies.bounds.summary import bounds_of, price_of
from policies.bounds.unlimited import cost_of_own_limit
from scenarios.files.memory import give_back_freed_memory
from scenarios.inputs.scenario import Scenario
from scenarios.inputs.uncertain import applied
from scenarios.inputs.workload import Workload
from scenarios.studies.early_violations import early_rate
from scenarios.wording import counted
from sim.arrays import Floats
from sim.errors import shown
from sim.experiment.costs import shares_of_cost
from sim.experiment.design import PIECE_CONSUMERS, Experiment, Piece
from sim.experiment.measure import Extras, Tally, measure
from sim.experiment.paired_variance import PairedVariance, paired_variance

log = logging.getLogger("couponsim")

# consumers.parquet takes about 40 bytes a row. Past this it is written only on request.
MOST_CONSUMER_ROWS_BY_DEFAULT = 20_000_000


class Task(NamedTuple):
    points: range  # one, or those of a stack
    piece: int


class Points(NamedTuple):
    """One point or a stack of them, ready to run."""

    numbers: range
    together: Experiment  # uncertain worlds share no market, so there it is the first
    alone: list[Experiment]
    pieces: list[Piece]


@dataclass(frozen=True)
class TaskResult:
    """What a task finds. A stack's first task also does what is needed once for all its pieces."""

    tally: Tally | None  # None for uncertain worlds, which have only their `shares_of_cost`
    luck: PairedVariance | None = None
    bounds: list[dict[str, float]] = field(default_factory=list)  # by policy, as are the next
    losses_to_the_end: list[float] = field(default_factory=list)
    early_violation_rates: list[float] = field(default_factory=list)
    curves: list[list[Any]] = field(default_factory=list)  # a Curve for each tuned option
    shares_of_cost: list[list[float]] = field(default_factory=list)  # world × policy; a world's pieces add up to a mean


class Study:
    def __init__(self, scenario: Scenario, workload: Workload) -> None:
        self.scenario = scenario
        self._plan: tuple[dict[str, Any], Experiment] | None = None
        self._own: Experiment | None = None  # at the scenario's own values, for its uncertain worlds
        self._built = workload.built
        self._latest: Points | None = None
        self.work = {
            Task(stack.points, piece): work * len(stack.points)
            for stack in workload.stacks
            for piece, work in enumerate(stack.pieces)
        }
        rows = workload.consumer_rows
        _warn_of_absorbed_starts(self.experiment())
        output = scenario.keys().output
        if output.consumers is None and rows > MOST_CONSUMER_ROWS_BY_DEFAULT:
            log.warning("consumers.parquet would have %s rows. Set output.consumers to have it.", f"{rows:,}")
        self.extras = Extras(
            exact_cost=output.exact_cost,
            consumers=rows <= MOST_CONSUMER_ROWS_BY_DEFAULT if output.consumers is None else output.consumers,
            journeys=not scenario.sweep.values,
        )

    def points(self, numbers: range) -> Points:
        """They are rebuilt when needed, so memory does not grow with their number."""
        latest = self._latest
        if latest is None or latest.numbers != numbers:
            first, *others = map(self._experiment_at, numbers)
            shares_a_market = others and self.scenario.world(numbers.start) is None
            together = first.stacked_with(others) if shares_a_market else first
            latest = self._latest = Points(numbers, together, [first, *others], together.pieces())
        return latest

    def _experiment_at(self, point: int) -> Experiment:
        return self._built.pop(point) if point in self._built else self.scenario.experiment(point)

    def experiment(self) -> Experiment:
        """That of the first point."""
        return self.points(range(1)).together

    def __getstate__(self) -> dict[str, object]:
        """A worker needs no list of the tasks."""
        return vars(self) | {"work": {}, "_built": {}, "_latest": None, "_plan": None, "_own": None}

    def perform(self, task: Task, tick: Callable[[int], None] = lambda work: None) -> TaskResult:
        _, experiment, alone, pieces = self.points(task.points)
        point = task.points.start
        try:
            with self.scenario.at(point):
                if (world := self.scenario.world(point)) is not None:
                    costs = self._costs_in(world, alone, pieces[task.piece], tick)
                    return TaskResult(None, shares_of_cost=costs.tolist())
                extras = replace(self.extras, spread=point == self.scenario.sweep.middle_point)
                tally = measure(experiment, pieces[task.piece], extras, tick)
                if len(pieces[task.piece].rows) > PIECE_CONSUMERS:  # consumers who cannot be split
                    give_back_freed_memory()
                if task.piece:
                    return TaskResult(tally)
                chosen = [experiment.chosen(policy) for policy in experiment.policies]
                bounds = [
                    price_of(policy, tuned) | cost_of_own_limit(experiment, number) | bounds_of(policy, experiment)
                    for number, ((policy, _), tuned) in enumerate(zip(chosen, experiment.tuned_policies, strict=True))
                ]
                losses = [max(loss_to_the_end(policy, one) for one in alone) for policy, _ in chosen]
                curves = [list(own) for _, own in chosen]
                is_swept = bool(self.scenario.sweep.values)
                early = [0 if is_swept else early_rate(policy, experiment) for policy in experiment.tuned_policies]
                return TaskResult(tally, paired_variance(experiment), bounds, losses, early, curves)
        except (MemoryError, OSError) as error:
            raise PieceError.of(self, task, error) from error

    def _costs_in(self, first: int, worlds: list[Experiment], piece: Piece, tick: Callable[[int], None]) -> Floats:
        """The policies are set up for the scenario's own values. Most worlds share that plan, so it is kept."""
        evident = self.scenario.uncertain.evident_settings(first, self.scenario.document)
        if self._plan is None or self._plan[0] != evident:
            self._plan = evident, self.scenario.with_document(applied(self.scenario.document, evident)).experiment()
            self._tune_as_at_own_values(self._plan[1])
        plan = self._plan[1]
        # An uncertain discount can change the length of the run.
        setting = replace(plan.setting, horizon=replace(plan.horizon, periods=worlds[0].periods))
        return shares_of_cost(worlds, piece, plan.tuned_policies, setting, tick, exactly=self.extras.exact_cost)

    def _tune_as_at_own_values(self, plan: Experiment) -> None:
        for label in plan.searches:
            self._own = self._own or self.scenario.experiment()
            _, curves = self._own.chosen(self._own.policies[self._own.labels.index(label)])
            plan.recall_chosen(label, {curve.option: curve.value for curve in curves})


def _warn_of_absorbed_starts(experiment: Experiment) -> None:
    population = experiment.population
    for number, segment in enumerate(population.segments):
        if (
            segment.initial is None
            and not segment.kinds
            and (start := population.sample(number, 8).draw().initial)[0].max() < 1e-9
        ):
            state = shown(population.states[start[:, 0].argmax()])
            log.warning(
                "Everyone in %s starts as %s, where the chain ends up. Set `initial`.", shown(segment.name), state
            )


class PieceError(OSError):
    """A piece failed through the machine's fault: a lost worker, say, or too little memory."""

    @classmethod
    def of(cls, study: Study, task: Task, cause: Exception) -> "PieceError":
        rows = study.points(task.points[:1]).pieces[task.piece].rows
        point = study.scenario.describe(task.points.start)
        where = f"consumers {rows.start + 1:,} to {rows.stop:,}{f' at {point}' if point else ''}"
        if len(task.points) > 1:
            where += f" and the {counted(len(task.points) - 1, 'point')} after it"
        return cls(f"the piece for {where} failed with {type(cause).__name__}: {str(cause).rstrip('.')}")
