"""Dotted keys in words, for those who never see the scenario file."""

from collections.abc import Sequence
from typing import Any

from scenarios.inputs.document import LISTS_OF_CLASSES, Document, entry_name
from sim.consumers.population import DEFAULT_STATES

_PLAIN = {
    "discount": "discount per period",
    "periods": "number of periods",
    "consumers": "number of consumers",
    "become_alerted": "chance of becoming Alerted",
    "stay_alerted": "chance of staying Alerted",
    "concentration": "likeness of the chains",
    "cap": "cap on the share who get",
    "alert": "share alerted",
    "at": "period",
    "every": "mean gap",
    "knows": "knowledge",
    "violation_limit": "limit on violations",
    "violation_price": "price on a violation",
    "hidden_cost": "hidden cost",
    "delay": "delay of the response",
    "arrives": "period in which consumers arrive",
}
_NETWORK = {
    "kind": "kind of network",
    "file": "edge list",
    "friends": "friends of each consumer",
    "rewire": "share of far friendships",
    "same_segment": "chance that a friend is picked within the segment",
}
_OF_MECHANISMS = {
    ("word-of-mouth", "chance"): "chance that a violation Alerts a friend",
    ("leaving", "after_violation"): "chance of leaving after a violation",
    ("leaving", "anyway"): "chance of leaving after any period",
    ("leaving", "cost"): "cost of a period without a consumer",
    ("seasons", "factors"): "factor of season",
    ("seasons", "length"): "periods in a season",
    ("budget", "amount"): "budget",
}
_OF_A_CHANGE = {"at": "first period of", "until": "first period after"}
_AT_MOST = {"sends": "most sends for each person", "periods": "periods that count for the most sends"}
_LEADING_TO_AN_OFFER = {"cap": "", "delay": " to"}
_PARAMETERS = {
    "uniform": ("lowest", "highest"),
    "normal": ("mean", "spread of the"),
    "gamma": ("shape of the", "scale of the"),
    "beta": ("first shape of the", "second shape of the"),
    "spend": ("basket behind the", "shape of the", "power of the", "chance of no spend behind the"),
}


def in_words(key: str, scenario: Document) -> str:
    """Such as: chance of staying Alerted in “wary”. What has no words of its own is spelt out as it is."""
    return _Words(scenario).of([part.strip('"') for part in key.split(".")])


class _Words:
    def __init__(self, scenario: Document) -> None:
        self._scenario = scenario
        self._states = scenario.get("states", DEFAULT_STATES)

    def of(self, parts: list[str]) -> str:
        head, *rest = parts
        if parts[-3:-1] == ["arrives", "uniform"] and (end := _nth(("first", "last"), parts[-1])):
            return f"{end} {self.of(parts[:-2])}"
        if len(parts) > 2 and (parameter := _nth(_PARAMETERS.get(parts[-2], ()), parts[-1])):
            return f"{parameter} {self.of(parts[:-2])}"
        if head == "network" and ".".join(rest) in _NETWORK:
            return _NETWORK[rest[0]]
        if len(rest) < 2 or head not in ("offers", "segments", "events", *LISTS_OF_CLASSES):
            return self._of_chain(parts)
        name, entry, rest = _entry(self._scenario.get(head, ()), rest)
        if head == "offers":
            return self._of_offer(name, rest)
        if head == "events" and "set" in entry:
            what = self.of(rest[1:]) if rest[0] == "set" and rest[1:] else self._of_chain(rest)
            return f"{_OF_A_CHANGE.get(rest[0], f'{what} in')} change {_counted_from_one(name)}"
        if head == "events":
            return f"{self._of_chain(rest)} in {'every scare' if name == '*' else f'scare {_counted_from_one(name)}'}"
        if head in ("mechanisms", "metrics"):
            if isinstance(use := entry.get("use"), str) and (words := _OF_MECHANISMS.get((use, rest[0]))):
                return " ".join([words, *map(_counted_from_one, rest[1:])]) + ("" if name == use else f" by “{name}”")
            whose = f"every {head.removesuffix('s')}" if name == "*" else f"“{name}”"
            return f"option “{'.'.join(rest)}” of {whose}"
        if head == "policies":
            who = "every policy" if name == "*" else f"“{name}”"
            if rest[0] == "assumes" and rest[1:]:
                return f"{self._of_chain(rest[1:])}, as {who} assumes it"
            return f"{self._of_chain(rest)} of {who}"
        where = " in every segment" if name == "*" else f" in “{name}”"
        if len(self._scenario.get(head, ())) == 1:
            where = ""
        if rest[0] == "kinds" and len(rest) > 2:
            kind, _, rest = _entry(entry.get("kinds", ()), rest[1:])
            return f"{self._of_chain(rest)} of {'every kind' if kind == '*' else f'the kind “{kind}”'}{where}"
        return self._of_chain(rest) + where

    def _of_chain(self, parts: list[str]) -> str:
        head, *rest = parts
        states = [_nth(self._states, part) for part in rest]
        if head in ("after", "costs", "worth") and rest:
            offer, _, rest = _entry(self._scenario.get("offers", ()), rest)
            if head != "after":
                return self._of_offer(offer, ["cost", *rest])
            return f"{self._of_chain(rest) if rest else 'chain'} after {_an_offer(offer)}"
        if head == "transition" and len(states) == 2 and all(states):
            return (
                f"chance of staying {states[0]}"
                if rest[0] == rest[1]
                else "chance of going from {} to {}".format(*states)
            )
        if head == "initial" and len(states) == 1 and all(states):
            return f"chance of starting as {states[0]}"
        return " ".join([_PLAIN.get(head, head.replace("_", " ")), *rest])

    def _of_offer(self, name: str, parts: list[str]) -> str:
        head, *rest = parts or ["cost"]
        if head == "at_most":
            return f"{_AT_MOST.get('.'.join(rest), 'limit on sends')} of {_an_offer(name)}"
        state = _nth(self._states, rest[0]) if rest and head != "delay" else ""
        when, rest = (f" when {state}", rest[1:]) if state else ("", rest)
        if head == "signal" and rest:
            responses = self._scenario.get("offers", {}).get(name, {}).get("responses", ())
            return f"chance of the response “{_nth(responses, rest[0]) or rest[0]}” to {_an_offer(name)}{when}"
        return f"{self._of_chain([head, *rest])}{_LEADING_TO_AN_OFFER.get(head, ' of')} {_an_offer(name)}{when}"


def _entry(container: Any, parts: list[str]) -> tuple[str, dict[str, Any], list[str]]:
    """The name of the entry that `parts` begin with, that entry, and the parts after it."""
    entries = list(container.values()) if isinstance(container, dict) else list(container)
    names = list(container) if isinstance(container, dict) else [entry_name(entry) for entry in entries]
    length = next((n for n in range(len(parts) - 1, 1, -1) if ".".join(parts[:n]) in names), 1)  # a name may have dots
    name = ".".join(parts[:length])
    if name in names:
        place = names.index(name)
    elif _nth(entries, name):
        place = int(name)
    else:
        return name, {}, parts[length:]
    entry = entries[place] if isinstance(entries[place], dict) else {}
    return names[place] if isinstance(names[place], str) else name, entry, parts[length:]


def _nth(items: Sequence[Any], position: str) -> Any:
    return items[int(position)] if position.isdecimal() and int(position) < len(items) else ""


def _counted_from_one(position: str) -> str:
    return str(int(position) + 1) if position.isdecimal() else position


def _an_offer(name: str) -> str:
    return "any offer" if name == "*" else f"a “{name}” offer"
