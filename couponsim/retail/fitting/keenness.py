"""Replies to a mail, and how keenly each customer opens mail whatever it says.

Without this, those who seldom open anything would look like those who mind being targeted.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from couponsim.retail.fitting.panel import Levels, Panel
from sim.arrays import Flags, Floats, Integers

REPLIES = ("ignored", "opened", "clicked", "unsubscribed")  # of several replies to a period's offer, the last counts
IGNORED, OPENED, CLICKED, UNSUBSCRIBED = range(4)

OPENED_BY_A_PROGRAM = 0.98  # of the mail that its owner ignores
_SHIFTS = 0.7 * np.arange(-6, 6)
_LEAST_SHARE = 0.02  # a rarer point of the grid is not worth the time that it adds
_ROUNDS = 150
_TRAILING = len(REPLIES)
# The chance that a customer's last silences are those of one who has left, and say nothing of keenness.
_HAS_LEFT = 0.05


@dataclass(frozen=True, eq=False)
class Keenness:
    """A grid of ways to open mail. Each customer is at one point of it for good, and `shares` says how many are."""

    shifts: Floats  # what is added to the log odds of opening
    is_program: Flags  # whether a mail program opens everything, so that only clicks and unsubscribes tell anything
    shares: Floats

    @classmethod
    def estimate(cls, panel: Panel) -> "Keenness":
        """By EM, from a wide grid. The rarest point is dropped until none is rare."""
        counts = _plain_replies(panel)
        usual = counts[..., :_TRAILING].sum(axis=0) + 1e-3
        usual /= usual.sum(axis=-1, keepdims=True)
        shifts = np.append(_SHIFTS, 0)
        is_program = np.arange(shifts.size) == _SHIFTS.size
        histories, customers = np.unique(counts[counts.any(axis=(1, 2))], axis=0, return_counts=True)
        likelihood = cls(shifts, is_program, np.ones(shifts.size))._posterior(histories, usual) + 1e-200
        shares = np.ones(shifts.size)
        while True:
            for _ in range(_ROUNDS):
                shares *= (customers / (likelihood @ shares)) @ likelihood / max(customers.sum(), 1)
            is_rare = (shares > 0) & (shares < _LEAST_SHARE)
            if not is_rare.any():
                break
            shares[np.where(is_rare, shares, 1).argmin()] = 0
        is_kept = shares > 0
        if not (is_person := is_kept & ~is_program).any():
            return cls(np.zeros(1), np.array([is_kept.any()]), np.ones(1))
        centre = np.average(shifts[is_person], weights=shares[is_person])
        return cls(np.where(is_program, 0, shifts - centre)[is_kept], is_program[is_kept], shares[is_kept])

    @property
    def program_share(self) -> float:
        return float(self.shares @ self.is_program)

    def levels(self, customers: int) -> Levels:
        return Levels(*(np.repeat(own[:, None], customers, axis=1) for own in (self.shifts, self.shares)))

    def only_at(self, point: Integers) -> "Keenness":
        """For each customer, a grid of just their own point."""
        return Keenness(self.shifts[point, None], self.is_program[point, None], self.shares[point, None])

    def own_chances(self, usual: Floats) -> Floats:
        """… × grid point × reply, from … × reply for a customer of usual keenness: what the person does."""
        chances = np.repeat(usual[..., None, :], self.shifts.shape[-1], axis=-2)
        chances[..., OPENED:UNSUBSCRIBED] *= np.exp(self.shifts)[..., None]
        staying = chances[..., :UNSUBSCRIBED]
        staying *= (1 - chances[..., UNSUBSCRIBED:]) / np.maximum(staying.sum(axis=-1, keepdims=True), 1e-300)
        return chances

    def chances(self, usual: Floats) -> Floats:
        """The same, as the mailer records it."""
        chances = self.own_chances(usual)
        false_opens = chances[..., IGNORED] * OPENED_BY_A_PROGRAM * self.is_program
        chances[..., IGNORED] -= false_opens
        chances[..., OPENED] += false_opens
        return chances

    def of_each(self, panel: Panel, usual: Floats) -> Floats:
        """Customer × grid point: what each one's own history says. `usual` is offer × reply."""
        return self._posterior(_plain_replies(panel), usual[: panel.first_targeted])

    def _posterior(self, counts: Floats, usual: Floats) -> Floats:
        log_chances = np.log(self.chances(usual) + 1e-9)
        logs = np.einsum("ior,ogr->ig", counts[..., :_TRAILING], log_chances, optimize=True)
        logs += np.log(_HAS_LEFT + (1 - _HAS_LEFT) * np.exp(counts[..., _TRAILING] @ log_chances[..., IGNORED]))
        return np.asarray(special.softmax(logs + np.log(self.shares), axis=1))


def is_opened_or_clicked(replies: Floats | Integers) -> Flags:
    return np.asarray((replies == OPENED) | (replies == CLICKED))


def _plain_replies(panel: Panel) -> Floats:
    """Customer × untargeted offer × (each reply, and then the silences after the customer's last open)."""
    has_opened = is_opened_or_clicked(panel.value)
    opens_later = np.logical_or.accumulate(has_opened[:, ::-1], axis=1)[:, ::-1]
    replies = np.where((panel.value == IGNORED) & ~opens_later, _TRAILING, panel.value)
    counts = np.empty((panel.customers, panel.first_targeted, _TRAILING + 1))
    for offer, reply in np.ndindex(counts.shape[1:]):
        counts[:, offer, reply] = ((panel.offer == offer) & (replies == reply)).sum(axis=1)
    return counts
