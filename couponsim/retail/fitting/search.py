"""Chooses a model's structure on customers who were held out of its fit, and prefers the plainer."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from couponsim.retail.fitting import starts
from couponsim.retail.fitting.em import Model
from couponsim.retail.fitting.evidence import Gain
from couponsim.retail.fitting.outcomes.base import Outcome
from couponsim.retail.fitting.outcomes.replies import Replies
from couponsim.retail.fitting.panel import Panel
from couponsim.retail.fitting.structure import ALWAYS, NEVER, SPELLS, STAYS_AWAY, Structure
from sim import limits
from sim.arrays import Floats

_LEAST_PERSISTENCE = 0.1  # a state that does not last only mends the distribution's shape
_ACTIVITIES = (1, 2, 3)
_ROUNDS = 3
_KINDS = [
    (SPELLS,),
    (NEVER, ALWAYS),
    (NEVER, SPELLS),
    (SPELLS, ALWAYS),
    (NEVER, SPELLS, ALWAYS),
    (NEVER, SPELLS, SPELLS),
]


@dataclass(frozen=True, eq=False)
class Trial:
    """One structure, fitted to each half of the customers and scored on the other."""

    structure: Structure
    models: list[Model]
    scores: Floats  # by customer

    def over(self, other: "Trial") -> Gain:
        return Gain.of(self.scores - other.scores)


class Search:
    """`shapes` are the outcome's families, each most like its neighbours. The log decides `chain_by_offer` if None."""

    def __init__(self, panel: Panel, shapes: Sequence[Outcome], chain_by_offer: bool | None) -> None:
        # By lot within each segment, so that both halves know every segment whatever the log's order.
        order = np.lexsort((np.random.default_rng(0).random(panel.customers), panel.segment))
        self._panel = panel
        self._halves = [panel.take(order[first::2]) for first in (0, 1)]
        self._shapes = list(shapes)
        self._chain_by_offer = chain_by_offer
        self._tried: dict[Structure, Trial] = {}

    def trial(self, structure: Structure, near: Trial | None = None) -> Trial:
        if structure not in self._tried:
            nears = near.models if near else [None, None]
            models = [starts.fitted(structure, half, one) for half, one in zip(self._halves, nears, strict=True)]
            scores = [model.scores(other) for model, other in zip(models, self._halves[::-1], strict=True)]
            self._tried[structure] = Trial(structure, models, np.concatenate(scores))
        return self._tried[structure]

    def best_from(self, first: Structure) -> Trial:
        """Settles one part after another, and goes round again until none changes."""
        questions: list[Callable[[Structure], Iterator[Structure]]] = [
            self._shapes_near,
            self._activity,
            self._earlier_offers,
            self._kinds,
            self._all_kinds,
            self._reach,
            self._driving_away,
        ]
        chosen = self.trial(first)
        unchanged = 0
        for question in islice(cycle(questions), _ROUNDS * len(questions)):
            rivals = [self.trial(one, chosen) for one in question(chosen.structure) if self._fits_a_scenario(one)]
            answer = self._plainest([chosen, *filter(self._is_what_it_says, rivals)])
            unchanged = unchanged + 1 if answer is chosen else 1
            chosen = answer
            if unchanged == len(questions):
                break
        return chosen

    def _plainest(self, trials: list[Trial]) -> Trial:
        """Of those that the best does not clearly beat."""
        best = max(trials, key=lambda trial: trial.scores.sum())
        close = [trial for trial in trials if not best.over(trial).is_clear]
        return min(close, key=lambda trial: trial.structure.size(self._panel))

    @staticmethod
    def _fits_a_scenario(structure: Structure) -> bool:
        return structure.states * structure.activities * (1 + structure.carry_over) <= limits.STATES

    def _shapes_near(self, now: Structure) -> Iterator[Structure]:
        """The tail's shape matters: the wrong one passes some of it off as a state."""
        place = self._shapes.index(now.outcome)
        return (replace(now, outcome=shape) for shape in self._shapes[max(place - 1, 0) : place + 2])

    def _activity(self, now: Structure) -> Iterator[Structure]:
        counts = {now.activities - 1, now.activities + 1} & set(_ACTIVITIES)
        return (replace(now, activities=count, drives_away=now.drives_away and count > 1) for count in sorted(counts))

    def _earlier_offers(self, now: Structure) -> Iterator[Structure]:
        """They may act through the chain or by carrying over. The two look alike, so they are weighed together."""
        may_differ = SPELLS in now.kinds and self._chain_by_offer is None
        for by_offer in (False, True) if may_differ else (now.chain_by_offer,):
            for carry_over in (False,) if self._panel.decay is None else (False, True):
                yield replace(now, chain_by_offer=by_offer, carry_over=carry_over)

    def _kinds(self, now: Structure) -> Iterator[Structure]:
        for kinds in _KINDS if now.reacts and now.states == 2 else ():
            if len(kinds) <= len(now.kinds) + 1 and (SPELLS in kinds or not self._chain_by_offer):
                yield replace(now, kinds=kinds, chain_by_offer=now.chain_by_offer and SPELLS in kinds)

    def _all_kinds(self, now: Structure) -> Iterator[Structure]:
        """One reply says little, so brief spells beside lasting kinds may show only when all are in the model."""
        if now.reacts and now.states == 2 and isinstance(now.outcome, Replies):
            yield replace(now, kinds=(NEVER, SPELLS, ALWAYS), chain_by_offer=self._chain_by_offer is not False)

    def _reach(self, now: Structure) -> Iterator[Structure]:
        if now.reacts:
            yield replace(now, reach="only" if now.reach == "specific" else "specific")

    def _driving_away(self, now: Structure) -> Iterator[Structure]:
        if now.reacts and now.has_activity:
            yield replace(now, drives_away=not now.drives_away)

    def _is_what_it_says(self, trial: Trial) -> bool:
        """Every state must last, those driven away must stay away, and an alert must harm targeted offers most."""
        for model in trial.models:
            chances = model.parameters.chances
            has_spells = np.equal(model.structure.kinds, SPELLS)
            if model.structure.drives_away and chances.activity_chain[:, -1, -1].mean() < STAYS_AWAY:
                return False
            for chain in (chances.activity_chain.mean(axis=0), *chances.chains[:, has_spells].mean(axis=(0, 2))):
                if np.linalg.eigvals(chain).real.min() < _LEAST_PERSISTENCE:
                    return False
        return not trial.structure.reacts or self._reaction(trial) >= trial.structure.outcome.least_reaction

    def reaction(self, trial: Trial) -> float:
        """A state that is kept from moving other offers must not pass for a reaction, if it clearly does move them."""
        wider = self.trial(replace(trial.structure, reach="specific"), trial)
        return min(map(self._reaction, [trial, wider] if wider.over(trial).is_clear else [trial]))

    def _reaction(self, trial: Trial) -> float:
        """What the worst alert state does to targeted offers beyond others: the lower of the two halves' figures."""
        reactions = []
        first = self._panel.first_targeted
        for model in trial.models:
            outcomes = model.parameters.at_usual_stock(self._panel)[:, :: model.structure.activities]
            harm = model.structure.outcome.harm(outcomes[:, 0], outcomes[:, -1])
            reactions.append(harm[first:].max() - harm[:first].max())
        return float(min(reactions))
