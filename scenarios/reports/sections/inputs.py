"""What went in, in words."""

import json
import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from policies.catalogue.baselines import Cooldown
from policies.catalogue.planner import Planner
from scenarios.inputs import events
from scenarios.inputs.entries import as_entry
from scenarios.inputs.key_names import in_words
from scenarios.inputs.plugins import summary_of
from scenarios.inputs.values import UNRECORDED, distribution, to_plain
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.wording import Grid, cell, counted, listed, percent, violation_rate
from sim.consumers.chains import Chain
from sim.consumers.offers import Menu, Offer
from sim.consumers.segments import Segment
from sim.distributions import Distribution, Uniform
from sim.mechanisms.base import Mechanism
from sim.mechanisms.scares import Scare
from sim.retailer.policy import Policy
from sim.source import is_ours

_CAVEAT = (
    "These results describe the model above. A saving holds only as far as that model fits real customers, "
    "and the intervals allow for luck alone, not for errors in the inputs."
)
_FEW_STATES = 3
_FEW_VALUES = 6
_ROUNDING = 1e-8  # of an offer's largest cost: what a fit leaves of a cost of 0
_KNOWS = {"segment": "Knows only each segment as a whole.", "population": "Knows only the population as a whole."}
_OPTIONS = {
    "odds": "A response is bad if it is over {} times as likely from someone who is Alerted.",
    "points": "Its plan is worked out at {} beliefs.",
}


def section(run: Run) -> Section:
    experiment = run.experiment
    population = run.experiment.population
    settings = {
        "consumers": f"{population.size:,}",
        "periods": f"{experiment.periods:,}",
        "discount per period": f"{experiment.discount:g}",
        "replications": f"{experiment.replications:,}",
        "seed": str(population.seed),
    }
    chosen = [experiment.chosen(policy).policy for policy in experiment.policies]
    shown = [(s, menu) for s, menu in zip(population.segments, population.menus, strict=True) if s.name in run.segments]
    segments = [[s.name, f"{s.consumers:,}", _behaviour(s, menu, population.states)] for s, menu in shown]
    tables: list[tuple[Sequence[str], Sequence[Sequence[str]], int]] = [
        (list(settings), [list(settings.values())], len(settings)),
        *_offers(population.menu, population.states),
        (["segment", "consumers", "behaviour in each period"], segments, 3),
        (["policy", "what it does"], [[policy.label, described(policy)] for policy in chosen], 2),
    ]
    if population.network is not None:
        tables.append((["network"], [[population.network.description]], 1))
    if experiment.mechanisms:
        mechanisms = [[one.name_in_results, _mechanism(one)] for one in experiment.mechanisms]
        tables.append((["mechanism", "what it does"], mechanisms, 2))
    if experiment.events:
        scares = [[_scare(event, population.states[event.target(population)])] for event in experiment.events]
        tables.append((["privacy scares"], scares, 1))
    if spells := events.spells(run.scenario.keys().events):
        tables.append((["changes in mid-run"], [[_change(spell, run)] for spell in spells], 1))
    if run.results.swept:
        swept = [[run.words(key), key, _swept(values)] for key, values in run.scenario.sweep.values.items()]
        tables.insert(0, (["swept input", "its key", "values"], swept, 3))
    if given := run.scenario.uncertain.given:
        drawn = [[run.words(key), key, _words(distribution(value))] for key, value in given.items()]
        tables.insert(0, (["uncertain input", "its key", "distribution"], drawn, 3))
    text = ["The tables after the first show the sweep's first point."] if run.results.swept else []
    if (fit := run.scenario.keys().fit) and "carry_over" in (fit.findings or ()):
        text.append("A “worn” customer still feels the effect of earlier targeted offers.")
    repeat = "run.json holds the whole scenario, and “couponsim run run.json” repeats this run."
    if not run.experiment.fast_paths.is_all_built_in:
        repeat += " It holds no code, so give the same plug-ins with --plugin."
    return Section("Inputs", text, tables, notes=[_CAVEAT, repeat])


def _words(value: Any) -> str:
    if isinstance(value, Uniform):
        return f"{value.low:g}" if value.is_fixed else f"anywhere from {value.low:g} to {value.high:g}"
    if isinstance(value, Distribution):
        return f"{value.mean:.4g} on average ({_words(to_plain(value))[:120]})"
    if isinstance(value, np.ndarray):
        return f"from {value.min():.3g} to {value.max():.3g}, as the table says"
    if isinstance(value, dict):
        return ", ".join(f"{key} {_words(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_words, value[:40]))}{', …' * (len(value) > 40)}]"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _swept(values: Sequence[Any]) -> str:
    """As the other tables name them, unless they are many and evenly spaced."""
    if len(values) > _FEW_VALUES and all(type(value) in (int, float) and math.isfinite(value) for value in values):
        steps = np.diff(np.array(values, float))
        if np.allclose(steps, steps[0], rtol=1e-6, atol=0):
            return f"{len(values):,} evenly spaced values from {cell(values[0])} to {cell(values[-1])}"
    words = [cell(json.dumps(value) if isinstance(value, dict | list) else value) for value in to_plain(values[:40])]
    return ("; " if any(", " in one for one in words) else ", ").join(words + ["…"] * (len(values) > 40))


def _chance(chance: float) -> str:
    return f"{100 * chance:.3g}%"


def _shares(chances: Sequence[float], names: Sequence[str]) -> str:
    return ", ".join(f"{_chance(chance)} “{name}”" for chance, name in zip(chances, names, strict=True) if chance)


def _offers(menu: Menu, states: Sequence[str]) -> list[Grid]:
    """A row for each offer. What differs by state has a table of its own, unless it is only a few costs."""
    offers = menu.offers
    terms = {
        "cap": ["" if offer.cap is None else percent(offer.cap) for offer in offers],
        "at most, for each person": [str(offer.at_most or "") for offer in offers],
        "margin": ["" if offer.margin == 1 else percent(offer.margin) for offer in offers],
        "price": [_words(offer.price) if offer.price else "" for offer in offers],
        "delay, in periods": [_words(offer.delay) if offer.longest_delay else "" for offer in offers],
    }
    names = {"offer": list(menu.names)}
    if len(states) <= _FEW_STATES and not any(offer.signal or np.any(offer.hidden_cost) for offer in offers):
        costs = {f"cost if {state}": [_cost(offer, n) for offer in offers] for n, state in enumerate(states)}
        return [_filled(names | costs | terms)]
    pairs = [(offer, number) for offer in offers for number in range(len(states))]
    by_state = {
        "offer": [offer.name for offer, _ in pairs],
        "state": [states[number] for _, number in pairs],
        "cost": [_cost(offer, number) for offer, number in pairs],
        "hidden cost": [_hidden_cost(offer, number, len(states)) for offer, number in pairs],
        "responses": [_responses(offer, number) for offer, number in pairs],
    }
    return [_filled(by_state), *[_filled(names | terms)] * any(map(any, terms.values()))]


def _filled(columns: dict[str, list[str]]) -> Grid:
    """Without the empty columns."""
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    return list(filled), [list(row) for row in zip(*filled.values(), strict=True)], len(filled)


def _cost(offer: Offer, state: int) -> str:
    cost = offer.costs[state]
    is_rounding = cost.is_fixed and abs(cost.mean) <= _ROUNDING * max(abs(one.mean) for one in offer.costs)
    return "0" if is_rounding else _words(cost)


def _hidden_cost(offer: Offer, state: int, states: int) -> str:
    return f"{np.broadcast_to(offer.hidden_cost, states)[state]:g}" if np.any(offer.hidden_cost) else ""


def _responses(offer: Offer, state: int) -> str:
    if not offer.signal:
        return ""
    chances = offer.signal[state]
    return _shares(chances, offer.responses or [str(number) for number in range(len(chances))])


def _moves(transition: Sequence[Sequence[float]], states: Sequence[str]) -> str:
    """What is left over stays where it is."""
    if len(states) > _FEW_STATES:
        return f"moves among {len(states)} states, as in run.json"
    parts = []
    for state, row in zip(states, transition, strict=True):
        moves = [
            f"{_chance(chance)} to “{to}”" for chance, to in zip(row, states, strict=True) if chance and to != state
        ]
        parts.append(f"from “{state}” {listed(moves) or 'nobody moves'}")
    return "; ".join(parts)


def _chain(chain: Chain, states: Sequence[str]) -> str:
    parts = {
        "chance of becoming Alerted": chain.become_alerted,
        "chance of staying Alerted": chain.stay_alerted,
        "concentration": chain.concentration,
    }
    words = [f"{name} {_words(value)}" for name, value in parts.items() if value is not None]
    return "; ".join(words if chain.transition is None else [_moves(chain.transition, states), *words])


def _behaviour(segment: Segment, menu: Menu, states: Sequence[str]) -> str:
    sentences = []
    for share, part in segment.parts:
        usual = f"“{part.name}”, {percent(share)}: " * bool(segment.kinds) + _chain(part.chain, states)
        sentences.append(usual[0].upper() + usual[1:])
        sentences += [f"After “{offer}”: {_chain(chain, states)}" for offer, chain in part.after.items()]
        if (initial := part.initial) is not None:
            start = _shares(list(initial), states) if np.ndim(initial) == 1 else _words(initial[1])
            sentences.append(f"At the start {start}")
    own = [offer for offer in menu.offers if offer.name in segment.costs]
    sentences += [f"“{offer.name}” costs {_words(offer.costs)}" for offer in own]
    if segment.arrives != 0:
        sentences.append(f"Period in which consumers arrive: {_words(segment.arrives)}")
    if segment.attributes:
        sentences.append(f"Attributes: {listed(list(segment.attributes))}")
    return ". ".join(sentences) + "."


def described(policy: Policy) -> str:
    # A solver's settings mean nothing to a reader, unless someone changed them.
    usual = {one.name: one.default for one in fields(policy) if one.kw_only}
    entry = as_entry(policy).items()
    options = {key: value for key, value in entry if key not in ("use", "name", "knows") and usual.get(key) != value}
    summary = summary_of(type(policy))
    if type(policy) is Cooldown:
        summary = _pause(options.pop("wait", policy.wait))
    for key, value in list(options.items()):
        if f"`{key}`" in summary and isinstance(value, int | float):
            summary = summary.replace(f"`{key}`", _words(options.pop(key)))
    remarks = [_KNOWS.get(policy.knows, "")]
    if is_ours(type(policy)):
        remarks += [words.format(_words(options.pop(key))) for key, words in _OPTIONS.items() if key in options]
    if isinstance(policy, Planner):
        if (limit := options.pop("violation_limit", None)) is not None:
            remarks.append(f"Keeps violations to {violation_rate(limit)} of all offers.")
        if price := options.pop("violation_price", None):
            remarks.append(f"Decides as if each violation cost {price:g} more.")
    if isinstance(options.get("assumes"), dict) and (assumes := options.pop("assumes")):
        beliefs = [f"{_words(value)} for the {in_words(key, {})}" for key, value in assumes.items()]
        remarks.append(f"Assumes {listed(beliefs)}.")
    return _plug_in(summary, options, *remarks)


def _pause(wait: int) -> str:
    if not wait:
        return "Always targets, as its pause after a bad response has no length."
    return f"Targets, and once it has seen a bad response sends {counted(wait, 'generic offer')}."


def _mechanism(mechanism: Mechanism) -> str:
    return _plug_in(summary_of(mechanism.defining_class), to_plain(mechanism.given_options()))


def _plug_in(summary: str, options: dict[str, Any], *remarks: str) -> str:
    settings = {key: value for key, value in options.items() if key not in ("name", UNRECORDED)}
    parts = [summary.replace("`", ""), *remarks, f"With {_words(settings)}." if settings else ""]
    return " ".join(filter(None, parts)) or "A plug-in."


def _scare(scare: Scare, state: str) -> str:
    when = f"In period {scare.at}" if scare.every is None else f"At random, about every {scare.every:g} periods"
    who = f"of {listed([f'“{name}”' for name in scare.segments])}" if scare.segments else "of all consumers"
    return f"{when}, {percent(scare.alert, 0)} {who} become {state}. {_heard(scare.announced)}"


def _change(spell: events.Spell, run: Run) -> str:
    when = f"From period {spell.at}" + ("" if spell.until is None else f" to period {spell.until - 1}")
    settings = listed([f"the {run.words(key)} is {_words(value)}" for key, value in spell.settings.items()])
    return f"{when}, {settings}. {_heard(spell.announced)}"


def _heard(announced: bool) -> str:
    return "The retailer hears of it." if announced else "The retailer does not hear of it."
