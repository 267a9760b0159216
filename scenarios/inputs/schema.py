"""The keys of a scenario and the shape of each. Values are checked by the classes of `sim` they build."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from scenarios.inputs.document import DEFAULT_POLICIES, Document, entry_name
from sim.errors import InputError, shown, suggest

NOT_ESTABLISHED = "not established"


class Keys(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key, value in table.items() if isinstance(table, dict) else ():
            if key in ScenarioKeys.model_fields and key not in cls.model_fields:
                hint = "It belongs at the top of the file, above the first [heading]."
                raise InputError(f"this key (set to {shown(value)}) is not known here. {hint}", key)
            if key not in cls.model_fields:
                hint = suggest(key, cls.model_fields)
                raise InputError(f"this key (set to {shown(value)}) is not known. {hint}", str(key))
        return table


class ChainKeys(Keys):
    become_alerted: Any = None
    stay_alerted: Any = None
    transition: Any = None
    concentration: Any = None


class AssumesKeys(ChainKeys):
    initial: Any = None
    after: dict[str, ChainKeys] = {}
    costs: dict[str, Any] = {}


class PolicyAssumesKeys(AssumesKeys):
    worth: dict[str, Any] = {}


class SegmentKeys(AssumesKeys):
    name: str | None = None
    consumers: Any = None
    file: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class OfferKeys(Keys):
    cost: Any
    signal: Any = None
    responses: list[str] | None = None
    cap: Any = None
    targeted: bool | None = None


class EventKeys(Keys):
    alert: Any
    at: Any = None
    every: Any = None
    announced: bool = True
    segments: list[str] | None = Field(None, min_length=1)
    state: str | None = None


class OutputKeys(Keys):
    consumers: bool | None = None
    exact_cost: bool = True
    agents: bool | None = None  # of format 1; it never changed a result
    log: str | None = None


class FitKeys(Keys):
    verdict: Literal["supported", "not established"]
    outcome: str | None = None
    every: str | int | None = None
    week_starts: str | None = None
    missing: str | None = None
    targeted: list[str] = []
    opt_out: list[str] = []
    exclude: list[str] = []
    headings: dict[str, str | list[str]] = {}
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | list[str] | None = None
    warnings: list[str] = []

    @property
    def cautions(self) -> list[str]:
        """What `fit` said of the log behind a scenario, for every later use to repeat."""
        doubt = (
            f"This scenario's verdict is “{NOT_ESTABLISHED}”: its log shows no lasting reaction to targeted offers. "
            "Its states may be ordinary good and bad spells, so do not count on any saving."
        )
        return [doubt] * (self.verdict == NOT_ESTABLISHED) + self.warnings


class ScenarioKeys(Keys):
    name: str | None = None
    discount: Any
    periods: Any = None
    replications: Any = None
    seed: Any = 0
    states: list[str] = ["Normal", "Alerted"]
    baseline: str | None = None
    policies: list[Any] = list(DEFAULT_POLICIES)
    offers: dict[str, OfferKeys]
    segments: list[SegmentKeys]
    events: list[EventKeys] = []
    output: OutputKeys = OutputKeys()
    fit: FitKeys | None = None
    sweep: dict[str, Any] = {}


_SHAPES = {
    "literal_error": "is not a verdict. Write 'supported' or 'not established'.",
    "string_type": "is not text. Put it in quotes.",
    "bool_type": "is not true or false. Write one of those, without quotes.",
    "list_type": "is not a list. Put it in [brackets], or for a heading use [[double brackets]].",
    "dict_type": "is not a table. Write it as { key = value }, or under a [heading] of its own.",
    "too_short": "is empty. List at least one, or leave the key out.",
}
_SHAPES["model_type"] = _SHAPES["dict_type"]
_EXAMPLES = {
    "discount": "discount = 0.95",
    "offers": "[offers.generic] and [offers.targeted], each with a cost",
    "segments": "[[segments]] with consumers, become_alerted and stay_alerted",
    "cost": "cost = 3",
    "alert": "alert = 0.5",
}


def parse(keys: type[Keys], table: Document) -> Any:
    """`table` as an instance of `keys`, or an InputError for the first thing wrong with it."""
    try:
        return keys.model_validate(table)
    except ValidationError as errors:
        error = errors.errors()[0]
    key, cause = _key(table, error["loc"]), error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        raise InputError(cause.problem, ".".join(filter(None, [key, cause.key])))
    if error["type"] == "missing":
        raise InputError(f"this is missing. Add {_EXAMPLES.get(str(error['loc'][-1]), 'it')}.", key)
    raise InputError(f"{shown(error['input'])} {_SHAPES.get(error['type'], error['msg'])}", key)


def _key(table: Any, location: tuple[int | str, ...]) -> str:
    parts = []
    for step in location:
        table = table.get(step) if isinstance(table, dict) else table[int(step)] if isinstance(table, list) else None
        name = entry_name(table) if isinstance(step, int) and isinstance(table, dict) else None
        parts.append(name if isinstance(name, str) else str(step))
    return ".".join(parts)
