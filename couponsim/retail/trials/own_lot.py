"""A trial whose hold-out `recommend` drew, and which can therefore be drawn again from the scenario."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from couponsim.retail.send_lists.held_out import held_out_share, is_treatment
from couponsim.retail.send_lists.history import NEVER, last_period_with
from couponsim.retail.send_lists.trial import holdout_lots
from couponsim.retail.trials.trial import CLEAR, Trial
from scenarios.wording import percent
from sim.arrays import Flags, Floats
from sim.consumers.offers import Menu
from sim.errors import shown

_FEW = 0.1
_BEYOND_DOUBT = 5  # standard errors


@dataclass(frozen=True, eq=False)
class OwnLot(Trial):
    menu: Menu
    seed: int
    share: float

    @cached_property
    def _lots(self) -> Floats:
        return holdout_lots(self.log.customers, self.seed)

    @cached_property
    def is_in_holdout(self) -> Flags:
        return self._checked(self._lots < self.share, "trial.holdout")

    @cached_property
    def is_compared(self) -> Flags:
        """Those who were mailed before the trial, or else those who were there at all, or else everyone.

        The first leaves out the shop's guests, whom no offer could reach.
        """
        was_mailed = np.asarray(self._is_sent[:, : self.untouched].any(axis=1))
        is_mailed = self._is_sent[:, self.since :].any(axis=1)
        is_most = was_mailed.any() and was_mailed[is_mailed].sum() >= 0.5 * is_mailed.sum()
        loses_few = (is_mailed & self._was_there & ~was_mailed).sum() <= _FEW * is_mailed.sum()
        if is_most and loses_few and self._is_whole(was_mailed):
            is_compared = was_mailed
        else:
            is_compared = self._was_there if self._was_there.mean() >= 0.5 else np.ones_like(was_mailed)
        self._checked(self.is_in_holdout[is_compared], "trial.holdout")
        return is_compared

    @property
    def newcomers(self) -> int:
        return int((~self.is_compared & ~self._was_there).sum())

    def _is_whole(self, among: Flags) -> bool:
        """Whether the hold-out is as large a share of them as the lot made it."""
        held = self.is_in_holdout[among]
        return bool(abs(held.mean() - self.share) <= CLEAR * np.sqrt(self.share * (1 - self.share) / held.size))

    @cached_property
    def _is_on_trial(self) -> Flags:
        return is_treatment(self.menu)

    @property
    def _offers_on_trial(self) -> str:
        return f"other offers than {shown(self.menu.names[0])}"

    @property
    def _was_apart(self) -> Flags:
        """No policy knows the lot, so any clear gap comes from a hold-out, if only a smaller one."""
        return super()._was_apart | (self._lead_in_offers > _BEYOND_DOUBT)

    @property
    def refusal(self) -> str | None:
        if not self.was_held_out:
            is_treated = self._is_on_trial[self.log.offer[:, self.span]].any(axis=1)
            if (kept := held_out_share(self._lots, np.where(is_treated, self.since, NEVER))) is not None:
                return (
                    f"{self._not_held_out} Only about {percent(kept, 0)} were held out throughout, as if the share had "
                    "been raised midway. Set `trial.holdout` to the share with which the trial began."
                )
            return (
                f"{self._not_held_out} Check --since, and that the scenario has the `seed` and the `trial.holdout` "
                "with which the trial began."
            )
        if not self._is_whole(self.is_compared):
            return (
                f"the hold-out is {percent(self.is_held_out.mean())} of the log's customers, and the lot made it "
                f"{percent(self.share)}. A customer who was sent nothing and bought nothing may be missing. Give "
                "everyone on the send lists with --audience, or add earlier periods."
            )
        return None

    @cached_property
    def _larger_share(self) -> float | None:
        """The share that was held out at the start or the end, if those next in the lot were left alone."""
        others = ~self.is_in_holdout
        is_treated = self._is_on_trial[self.log.offer[others, self.span]]
        shares = (held_out_share(self._lots[others], last_period_with(is_treated[:, ::way])) for way in (1, -1))
        return max(filter(None, shares), default=None)

    @property
    def warnings(self) -> list[str]:
        found = super().warnings
        if self._larger_share is not None and self.was_held_out:
            found.append(
                f"The log looks as if about {percent(self._larger_share, 0)} were held out, in all the trial or part "
                "of it, which is more than `trial.holdout`. The rest of them count among the others, which draws the "
                "result towards 0. If the share never changed, give the true one."
            )
        if not self.treated[1]:
            first = shown(self.menu.names[0])
            found.append(f"Nobody got another offer than {first} in these periods, so the groups differ by luck alone.")
        if not self.since:
            found.append("The log has no periods before the trial. With them the interval would be much narrower.")
        return found
