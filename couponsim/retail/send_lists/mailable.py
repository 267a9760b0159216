"""Who may be on a send list, and why the others may not."""

import logging
from typing import Any

import numpy as np
import pyarrow as pa

from couponsim.retail.logs.cleaning import Permissions
from couponsim.retail.logs.customers import describe_exclusions, index_in, is_among
from couponsim.retail.logs.reading import OfferLog
from scenarios.wording import counted
from sim.arrays import Flags
from sim.errors import InputError

notices = logging.getLogger("couponsim")


def _barred(permissions: Permissions, customers: Any) -> dict[str, Flags]:
    """By reason. An audience that states consent is newer than the box that was not ticked at a checkout."""
    audience = permissions.audience
    barred = {
        "they have opted out": is_among(customers, permissions.refusals.opted_out),
        "they are excluded": is_among(customers, permissions.exclusions),
    }
    if not (audience and audience.states_consent):
        barred["they gave no consent with a purchase"] = is_among(customers, permissions.refusals.without_consent)
    return barred


def may_be_mailed(log: OfferLog, candidates: Any, *, is_new: Flags) -> Flags:
    """`candidates` are Arrow strings: the audience's consenting people, if there is one. The log lacks the new."""
    permissions = log.permissions
    is_listed = ~np.any(list(_barred(permissions, candidates).values()), axis=0)
    if len(permissions.exclusions):
        # Exclusions that match nobody at all are probably of another kind.
        excluded, text = describe_exclusions(candidates, permissions.exclusions)
        is_known = excluded.any() or is_among(pa.array(log.customers, pa.string()), permissions.exclusions).any()
        notices.log(logging.INFO if is_known else logging.WARNING, "%s", text)
    if not is_listed.any():
        raise InputError(
            "every customer has opted out or is excluded, so there is nobody to send to. Check --exclude and --opt-out."
        )
    if permissions.audience is not None:
        is_new = is_new | (index_in(candidates, permissions.unmailed) >= 0)
        notices.info(
            "Of the audience's %s, the list has %s, and leaves out %s for an opt-out or exclusion. It has %s.",
            counted(len(candidates), "consenting person", "consenting people"),
            f"{is_listed.sum():,}",
            f"{(~is_listed).sum():,}",
            counted((is_new & is_listed).sum(), "newcomer"),
        )
    return np.asarray(is_listed)


def why_not_listed(log: OfferLog, customer: str) -> str | None:
    """A clause with no full stop, or None for someone whom no table has."""
    permissions = log.permissions
    name = pa.array([customer], pa.string())
    reasons = [reason for reason, is_barred in _barred(permissions, name).items() if is_barred[0]]
    is_unmailed = index_in(name, permissions.unmailed)[0] >= 0
    if (audience := permissions.audience) is None:
        reasons += ["they appear only in the purchases"] * int(is_unmailed)
    elif index_in(name, audience.consenting)[0] >= 0:
        pass
    elif index_in(name, audience.others)[0] >= 0:
        reasons.append("the audience does not say that they consent")
    else:
        is_in_log = is_unmailed or index_in(name, pa.array(log.customers, pa.string()))[0] >= 0
        reasons += ["they are not in the audience"] * int(is_in_log)
    return ", and ".join(reasons) or None
