"""Expectation-maximisation for the input-output hidden Markov model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import special

from couponsim.retail.fitting import forward_backward
from couponsim.retail.fitting.outcomes.spend import SIZE, SpendFamily
from couponsim.retail.fitting.panel import Batch, Panel
from couponsim.retail.fitting.structure import Structure
from couponsim.retail.fitting.worth import Worth
from sim import threads
from sim.arrays import Flags, Floats

Result = TypeVar("Result")

# Made-up counts. The first keeps an empty state's rows from becoming NaN. The second is spread as all segments'
# counts are, so that a small segment leans on the others.
_PRIOR_COUNT = 0.05
_POOLED_COUNT = 5
_IMPOSSIBLE = -60  # a logarithm, which must be finite to be extrapolated


class Chances(NamedTuple):
    """Of the hidden states. Every array sums to one along its last axis."""

    shares: Floats  # segment × kind
    initial: Floats  # segment × kind × alert state
    chains: Floats  # segment × kind × offer × alert state × next alert state
    activity_initial: Floats  # segment × activity state
    activity_chain: Floats  # segment × activity state × next activity state
    driven_away: Floats  # segment × offer × (stays, goes): after that offer to an Alerted customer


class Parameters(NamedTuple):
    """On scales without limits, so that they can be extrapolated."""

    log_chances: Chances
    outcomes: Floats  # offer × class of stock × condition × the outcome's width
    worth: Worth | None = None  # where the outcomes are only evidence; EM does not use it

    @classmethod
    def of(cls, counts: Chances, outcomes: Floats) -> "Parameters":
        """With chances in proportion to `counts`."""
        shares = (count / count.sum(axis=-1, keepdims=True) for count in counts)
        return cls(Chances(*(np.log(np.maximum(share, math.exp(_IMPOSSIBLE))) for share in shares)), outcomes)

    @property
    def chances(self) -> Chances:
        return Chances(*(special.softmax(logs, axis=-1) for logs in self.log_chances))

    @property
    def vector(self) -> Floats:
        return np.concatenate([array.ravel() for array in (*self.log_chances, self.outcomes)])

    def at_usual_stock(self, panel: Panel) -> Floats:
        """The `outcomes` at the log's mean stock of targeted offers: offer × condition × the outcome's width."""
        return np.asarray(np.einsum("oscw,s->ocw", self.outcomes, panel.stock_shares))

    def at(self, vector: Floats) -> "Parameters":
        """Parameters of the same shape, with the values of another `vector`."""
        arrays = (*self.log_chances, self.outcomes)
        parts = np.split(vector, np.cumsum([array.size for array in arrays])[:-1])
        *logs, outcomes = (part.reshape(array.shape) for part, array in zip(parts, arrays, strict=True))
        return Parameters(Chances(*logs), outcomes)


class _Filtered(NamedTuple):
    """One batch after the forward pass."""

    batch: Batch
    log_likelihood: Floats
    filtered: Floats  # period × hidden state × grid point × customer, in proportion to the chances
    predicted: Floats  # hidden state × grid point × customer, for the period after the last
    smooth: Callable[[], tuple[Floats, Floats, Floats]]  # gives the posterior, and expected starts and moves


@dataclass(frozen=True, eq=False)
class Model:
    structure: Structure
    parameters: Parameters
    log_likelihood: float = -math.inf
    has_converged: bool = False

    def hidden_chances(self) -> tuple[Floats, Floats]:
        """Of starting in each hidden state, by segment; and of each move, by segment and offer."""
        chances = self.parameters.chances
        kind, alert, activity, _, source, target = self.structure.layout
        initial = chances.shares[:, kind] * chances.initial[:, kind, alert] * chances.activity_initial[:, activity]
        alerting = np.moveaxis(chances.chains, 2, 1)[:, :, kind[source], alert[source], alert[target]]
        return np.ascontiguousarray(initial), np.ascontiguousarray(alerting * sum(self._changes_of_activity()))

    def _changes_of_activity(self) -> tuple[Floats, Floats]:
        """Segment × offer × move: the chance that its change of activity comes by itself, and by a violation."""
        chances = self.parameters.chances
        _, alert, activity, _, source, target = self.structure.layout
        goes = chances.driven_away[..., 1:] * (alert[source] > 0) * self.structure.drives_away
        by_itself = (1 - goes) * chances.activity_chain[:, None, activity[source], activity[target]]
        return by_itself, goes * (activity[target] == self.structure.activities - 1)

    def transitions(self) -> Floats:
        """Segment × offer × hidden state × next hidden state."""
        layout = self.structure.layout
        _, moves = self.hidden_chances()
        chains = np.zeros((*moves.shape[:2], layout.kind.size, layout.kind.size))
        chains[..., layout.source, layout.target] = moves
        return chains

    def _each_batch(self, panel: Panel, finish: Callable[[_Filtered], Result]) -> list[Result]:
        """Filters each batch, and then has `finish` take what it needs."""
        initial, chains = self.hidden_chances()
        outcomes = self.parameters.outcomes
        layout = self.structure.layout
        read = self.structure.outcome.reader(outcomes)
        graph = (layout.condition, layout.source, layout.target)

        def one(batch: Batch) -> Result:
            cells = np.empty((len(batch.value), outcomes.shape[2], *batch.levels.shift.shape))
            with np.errstate(all="ignore"):
                read(batch, cells)
                taken_out = forward_backward.exponentiate(cells)
                rest, filtered, totals, predicted = forward_backward.forward(batch, *graph, initial, chains, cells)

                def smooth() -> tuple[Floats, Floats, Floats]:
                    return cells, *forward_backward.backward(batch, *graph, chains, filtered, totals, cells)

                return finish(_Filtered(batch, taken_out + rest, filtered, predicted, smooth))

        batches = panel.batches
        parts = threads.count()
        shares = [batches[n * len(batches) // parts : (n + 1) * len(batches) // parts] for n in range(parts)]
        return [result for results in threads.each(lambda own: list(map(one, own)), shares) for result in results]

    def scores(self, panel: Panel) -> Floats:
        """Each customer's log-likelihood."""
        return np.concatenate(self._each_batch(panel, lambda done: done.log_likelihood))

    def predicted(self, panel: Panel) -> Floats:
        """Hidden state × grid point × customer: the chances for the period after the log."""
        return np.concatenate(self._each_batch(panel, lambda done: done.predicted), axis=-1)

    def posterior(self, panel: Panel) -> Floats:
        """Customer × period × condition."""
        parts = self._each_batch(panel, lambda done: done.smooth()[0].sum(axis=2).transpose(2, 0, 1))
        return np.concatenate(parts)

    def beliefs(self, panel: Panel, delay: int) -> Floats:
        """Customer × period × alert state × activity state, before each offer. Outcomes are seen `delay` late."""
        initial, _ = self.hidden_chances()
        chains = self.transitions()
        in_condition = np.eye(self.structure.shape(panel)[2])[self.structure.layout.condition]

        def foreseen(done: _Filtered) -> Floats:
            batch = done.batch
            belief = done.filtered.sum(axis=2).swapaxes(1, 2)
            belief /= belief.sum(axis=-1, keepdims=True)
            has_begun = np.arange(1, panel.periods)[:, None, None] > batch.first[:, None]
            for _ in range(delay + 1):
                moved = np.einsum("tih,tihn->tin", belief[:-1], chains[batch.segment, batch.offer[:-1]])
                belief[1:] = np.where(has_begun, moved, initial[batch.segment])
                belief[0] = initial[batch.segment]
            return np.asarray(belief.swapaxes(0, 1) @ in_condition)

        beliefs = np.concatenate(self._each_batch(panel, foreseen))
        return beliefs.reshape(*panel.offer.shape, self.structure.alerts, self.structure.activities)

    def step(self, panel: Panel) -> tuple[float, "Model"]:
        """This model's log-likelihood, and the model after one iteration."""
        outcome = self.structure.outcome
        outcomes = self.parameters.outcomes

        def expected(done: _Filtered) -> tuple[Floats, ...]:
            posterior, starts, moves = done.smooth()
            shift = (posterior[0] * done.batch.levels.shift).sum()
            return done.log_likelihood.sum(), starts, moves, shift, outcome.sums(done.batch, outcomes, posterior)

        log_likelihood, starts, moves, shift, sums = map(sum, zip(*self._each_batch(panel, expected), strict=True))
        better = outcome.update(np.asarray(sums), outcomes, self.structure.design(panel))
        if isinstance(outcome, SpendFamily):
            # If all levels came out high, baskets are really larger. Left alone, EM would take long to find that.
            better[..., SIZE] += shift / panel.customers
        by_itself, by_violation = self._changes_of_activity()
        driven = moves * by_violation / (by_itself + by_violation + 1e-300)
        counts = _counts(self.structure, panel.first_targeted, np.asarray(starts), np.asarray(moves), driven)
        return float(log_likelihood), Model(self.structure, Parameters.of(counts, better))

    def converged(self, panel: Panel, tolerance: float, most: int) -> "Model":
        """Iterates until a round gains less than `tolerance`. Each round leaps ahead as SQUAREM does."""
        model = self
        reached = -math.inf
        longest = 4.0
        for _ in range(most):
            now, once = model.step(panel)
            if now - reached < tolerance:
                return replace(model, log_likelihood=now, has_converged=True)
            reached = now
            after_one, twice = once.step(panel)
            first, second, third = (one.parameters.vector for one in (model, once, twice))
            move = second - first
            bend = third - 2 * second + first
            stride = min(max(math.sqrt((move**2).sum() / max((bend**2).sum(), 1e-300)), 1), longest)
            leap = Model(self.structure, model.parameters.at(first + 2 * stride * move + stride**2 * bend))
            with np.errstate(all="ignore"):  # a leap too far is simply not taken
                try:
                    after_leap, landed = leap.step(panel)
                except np.linalg.LinAlgError:
                    after_leap = -math.inf
            if after_leap >= after_one and np.isfinite(landed.parameters.vector).all():
                model = landed
                longest = longest * (3 if stride == longest else 1)
            else:
                model = twice
                longest = max(longest / 3, 2)
        return replace(model, log_likelihood=float(model.scores(panel).sum()))


def _counts(structure: Structure, first_targeted: int, starts: Floats, moves: Floats, driven: Floats) -> Chances:
    """Splits the expected starts and moves of whole hidden states into those of kinds, alerts and activity.

    `driven` are those of the moves in which a violation drove the customer away.
    """
    layout = structure.layout
    can_be = structure.can_be
    kind, alert, activity = (np.eye(part.max() + 1)[part] for part in layout[:3])
    source = layout.source
    target = layout.target
    chains = np.einsum("som,mk,ma,mb->skoab", moves, kind[source], alert[source], alert[target])
    can_move = can_be[:, None, None, :]
    pooled = _with_prior(chains.sum(axis=2, keepdims=True), can_move)
    if structure.chain_by_offer:
        # One made-up move along the pooled chain, on which a rare offer's chain then leans.
        chains = chains + pooled / pooled.sum(axis=-1, keepdims=True)
    else:
        chains = np.broadcast_to(pooled, chains.shape)
    is_at_risk = (layout.alert[source] > 0) & (layout.activity[source] < structure.activities - 1)
    violations = np.stack([moves - driven, driven], axis=-1)[:, first_targeted:, is_at_risk].sum(axis=(1, 2))
    driven_away = np.tile([1.0, 0.0], (*moves.shape[:2], 1))
    if structure.drives_away:
        driven_away[:, first_targeted:] = _with_prior(violations)[:, None]
    return Chances(
        shares=_with_prior(starts @ kind),
        initial=_with_prior(np.einsum("sh,hk,ha->ska", starts, kind, alert), can_be),
        chains=chains,
        activity_initial=_with_prior(starts @ activity),
        activity_chain=_with_prior(np.einsum("som,ma,mb->sab", moves - driven, activity[source], activity[target])),
        driven_away=driven_away,
    )


def _with_prior(counts: Floats, is_possible: Flags | bool = True) -> Floats:
    """The first axis is the segment."""
    counts = counts + _PRIOR_COUNT * is_possible
    pooled = counts.sum(axis=0)
    return np.asarray(counts + _POOLED_COUNT * pooled / pooled.sum(axis=-1, keepdims=True))
