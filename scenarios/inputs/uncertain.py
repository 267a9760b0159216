"""Uncertain inputs: a distribution for each of some keys, and the worlds that are drawn from them."""

import logging
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from scenarios.inputs import document, values
from scenarios.inputs.document import Document
from sim.arrays import Floats
from sim.distributions import Distribution
from sim.errors import InputError, check_count, located, shown

log = logging.getLogger("couponsim")

DRAWS = 256
_FEWEST_DRAWS = 8
_MOST_DRAWS = 16_384
_MOST_KEYS = 30
_MOST_WORLDS = 50_000

_WHOLE_OPTIONS = ("wait", "types", "points", "representatives", "audit")
_WHOLE_NUMBERS = ("consumers", "periods", "replications", "at", "until", "sends", "delay", "arrives", *_WHOLE_OPTIONS)
# A retailer cannot be mistaken about these, so its policies are set up for a world's own values of them.
_EVIDENT = ("consumers", "periods", "cap", "sends", "delay", "arrives")
_SUMMING_TO_ONE = ("transition", "initial", "signal", "probabilities")


class Uncertain:
    """The worlds follow Saltelli's design: `draws` of them in each of the blocks A and B, and then for each key a copy
    of A with that key's values from B. Block A alone gives the means and chances, and all blocks the Sobol indices.
    """

    def __init__(self, table: Any, seed: Any) -> None:
        if not isinstance(table, dict):
            raise InputError(f"{shown(table)} is not a table. Put the keys under [uncertain].", "uncertain")
        self.given = dict(document.flattened({key: table[key] for key in table if key != "draws"}, _is_one_value))
        self._distributions = [_distribution(key, value) for key, value in self.given.items()]
        if table and not 1 <= len(self.given) <= _MOST_KEYS:
            hint = 'such as "offers.targeted.cost.1" = { uniform = [8, 20] }'
            raise InputError(f"it has {len(self.given)} keys. Give from 1 to {_MOST_KEYS}, {hint}.", "uncertain")
        wanted = check_count(table.get("draws", DRAWS), "uncertain.draws", _FEWEST_DRAWS, _MOST_DRAWS)
        self.draws = 2 ** math.ceil(math.log2(wanted))
        if self.draws != wanted:
            log.info(
                "Sobol's points are even only in powers of 2, so there are %d draws and not %d.", self.draws, wanted
            )
        self.worlds = self.draws * (len(self.given) + 2) if self.given else 0
        if self.worlds > _MOST_WORLDS:
            problem = f"draws × (keys + 2) comes to {self.worlds:,} worlds. Keep that to {_MOST_WORLDS:,}."
            raise InputError(problem, "uncertain.draws")
        self.values = self._draw(seed) if self.given else np.empty((0, 0))  # world × key

    @property
    def keys(self) -> list[str]:
        return list(self.given)

    def _draw(self, seed: Any) -> Floats:
        from scipy.stats import qmc

        keys = len(self.given)
        luck = qmc.Sobol(2 * keys, rng=check_count(seed, "seed", 0, 2**63 - 1)).random(self.draws).clip(1e-12, None)
        a, b = (
            np.column_stack([one.quantile(own.copy()) for one, own in zip(self._distributions, half, strict=True)])
            for half in np.split(luck.T, 2)
        )
        drawn = np.vstack([a, b, *(np.where(np.arange(keys) == key, b, a) for key in range(keys))])
        return np.where([_is_whole(key) for key in self.given], drawn.round(), drawn)

    def settings(self, world: int) -> dict[str, Any]:
        pairs = zip(self.given, self.values[world].tolist(), strict=True)
        return {key: int(value) if value.is_integer() and abs(value) < 1e15 else value for key, value in pairs}

    def evident_settings(self, world: int, scenario: Document) -> dict[str, Any]:
        """Those of a world that the retailer knows, among them its policies' own options."""
        settings = self.settings(world).items()
        return {key: value for key, value in settings if _is_evident(key) or _times_a_change(key, scenario)}

    def describe(self, world: int) -> str:
        return ", ".join(f"{key} = {value:.6g}" for key, value in self.settings(world).items())


def _is_whole(key: str) -> bool:
    is_within_periods = re.search(r"\.(delay|arrives)\.(uniform|values)\.\d+$", key) and _last_part(key)
    return bool(is_within_periods) or _last_part(key) in _WHOLE_NUMBERS


def _is_evident(key: str) -> bool:
    is_of_a_table = any(part in key for part in (".attributes.", ".delay.", ".arrives."))
    return _last_part(key) in _EVIDENT or key.startswith(("policies.", "network.")) or is_of_a_table


def _times_a_change(key: str, scenario: Document) -> bool:
    """A retailer may be wrong about what a change brings, but is told of it when it comes."""
    if not (key.startswith("events.") and _last_part(key) in ("at", "until")):
        return False
    marked = document.changed(scenario, {key: None})["events"]
    return any("set" in event and event.get(_last_part(key), 0) is None for event in marked)


def _last_part(key: str) -> str:
    """Empty where that is a user's own word, which need not mean what ours does."""
    is_own_word = key.startswith("mechanisms.") or ".attributes." in key
    return "" if is_own_word else key.rpartition(".")[2]


def _is_one_value(table: dict[str, Any]) -> bool:
    """As against a table that TOML made of a dotted key, such as the one in `stay_alerted.uniform.1 = …`."""
    return not any(isinstance(value, dict) for value in table.values())


def _distribution(key: str, value: Any) -> Distribution:
    with located(f"uncertain.{key}"):
        if key.split(".")[0] in ("seed", *document.NOT_OF_THE_MODEL, "trial", "adjustment", "engagement"):
            raise InputError("this key cannot be uncertain. All worlds share it, and their luck.")
        if key.split(".")[0] == "metrics":
            raise InputError("only costs are worked out in the uncertain worlds, so a metric's option cannot vary.")
        if not isinstance(distribution := values.distribution(value), Distribution):
            examples = "{ uniform = [8, 20] } or { values = [8, 20], probabilities = [0.5, 0.5] }"
            raise InputError(f"{shown(value)} is not a distribution. Write one such as {examples}.")
    return distribution


def applied(scenario: Document, drawn: Mapping[str, Any]) -> Document:
    """A copy of the scenario with drawn values."""
    changed = document.changed(scenario, drawn)
    if any(name in key for key in drawn for name in (*_SUMMING_TO_ONE, "kinds", "*")):
        _rebalance(changed, document.changed(scenario, dict.fromkeys(drawn)))
    return changed


def _rebalance(drawn: Any, own: Any, key: str = "") -> None:
    """Where one of some chances that sum to 1 was drawn, the others share the rest in their own proportions.

    `own` is the same part of the scenario, with None for what is drawn.
    """
    if isinstance(drawn, dict) and isinstance(own, dict):
        for name in drawn.keys() & own.keys() - {"mechanisms"}:  # whose options are in a user's own words
            _rebalance(drawn[name], own[name], name)
    elif isinstance(drawn, list) and isinstance(own, list) and len(drawn) == len(own):
        if key in _SUMMING_TO_ONE and not isinstance(own[0], list):
            drawn[:] = _balanced(drawn, own)
            return
        if key == "kinds":
            shares = _balanced(*([kind["share"] for kind in kinds] for kinds in (drawn, own)))
            for kind, share in zip(drawn, shares, strict=True):
                kind["share"] = share
        for one, other in zip(drawn, own, strict=True):
            _rebalance(one, other, key)


def _balanced(drawn: list[float], own: list[float | None]) -> list[float]:
    is_own = np.array([share is not None for share in own])
    rest = float(np.dot(is_own, drawn))
    room = 1 - float(np.dot(~is_own, drawn))
    if is_own.all() or not rest or not 0 <= room <= 1:
        return drawn
    return [share * room / rest if keeps else share for share, keeps in zip(drawn, is_own, strict=True)]
