"""The keys of a scenario and the shape of each. Values are checked by the classes of `sim` they build."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from scenarios.inputs.document import DEFAULT_POLICIES, Document, entry_name
from sim import limits
from sim.consumers.population import DEFAULT_STATES
from sim.errors import InputError, check_probability, located, shown, suggest

GO_AHEAD = "go ahead"
TRIAL_FIRST = "run a trial first"
DO_NOT_TARGET = "do not target"
NOT_ESTABLISHED = "not established"
UNKNOWN_SAVING = "unknown"

Number = Annotated[float, Field(ge=-1e15, le=1e15)]
Logarithm = Annotated[float, Field(ge=-100, le=100)]
Positive = Annotated[float, Field(gt=0, le=1e100)]
Share = Annotated[float, Field(ge=0, le=1)]


class Keys(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key, value in table.items() if isinstance(table, dict) else ():
            if key not in cls.model_fields and key in ScenarioKeys.model_fields:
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


class KindKeys(ChainKeys):
    name: str
    share: Any
    initial: Any = None
    after: dict[str, ChainKeys] = {}


class FileKeys(Keys):
    """Of a table that the scenario names."""

    file: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class SegmentKeys(FileKeys, AssumesKeys):
    name: str | None = None
    kinds: list[KindKeys] | None = Field(None, min_length=1)
    consumers: Any = None
    attributes: dict[str, Any] = {}
    arrives: Any = 0


class NetworkKeys(FileKeys):
    columns: list[str] | None = None
    kind: str | None = None
    friends: Any = None
    rewire: Any = None
    same_segment: Any = None


class OfferKeys(Keys):
    cost: Any
    signal: Any = None
    responses: list[str] | None = None
    cap: Any = None
    targeted: bool | None = None
    margin: Any = 1
    price: Any = 0
    hidden_cost: Any = 0
    at_most: Any = None
    delay: Any = 0


class EventKeys(Keys):
    """A scare has `alert`, and a change has `set`."""

    alert: Any = None
    set: dict[str, Any] | None = None
    at: Any = None
    until: Any = None
    every: Any = None
    announced: bool = True
    segments: list[str] | None = Field(None, min_length=1)
    state: str | None = None


class OutputKeys(Keys):
    consumers: bool | None = None
    exact_cost: bool = True
    frontier: bool = True
    agents: bool | None = None  # of format 1; it never changed a result
    log: str | None = None


class TrialKeys(Keys):
    holdout: Any = 0
    explore: Any = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if check_probability(self.holdout, "holdout") == 1:
            raise InputError("that holds everyone out. Use a share below 1, such as 0.1.", "holdout")
        check_probability(self.explore, "explore")
        return self

    @property
    def is_on(self) -> bool:
        return bool(self.holdout or self.explore)


class PriorKeys(Keys):
    centre: Logarithm
    weight: Positive


class AdjustedOfferKeys(Keys):
    log_basket: Logarithm
    trust: Share
    zero_share: Share
    carry_over: Logarithm = 0


class AdjustmentKeys(Keys):
    """The fields of an Adjustment."""

    level: PriorKeys
    period: PriorKeys
    customer_zeros: PriorKeys
    period_zeros: PriorKeys
    limits: Annotated[list[Positive], Field(min_length=2, max_length=2)]
    decay: Share = 0
    usual_stock: Share = 0
    lag: Annotated[int, Field(ge=0, le=limits.DELAY)] = 0
    period_effects: dict[str, Logarithm] = {}
    period_odds: dict[str, Positive] = {}
    offers: dict[str, AdjustedOfferKeys]


class EngagementKeys(Keys):
    keenness: list[Logarithm] = [0]
    shares: list[Share] = [1]
    opens_everything: Share = 0
    usual_spend: Positive
    spend_weight: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.shares) != len(self.keenness) or abs(sum(self.shares) + self.opens_everything - 1) > 1e-3:
            raise InputError("give one for each `keenness`. With `opens_everything` they must sum to 1.", "shares")
        return self


class SavingKeys(Keys):
    share: Number
    low: Number
    high: Number


class FitKeys(Keys):
    verdict: Literal["supported", "not established"]
    decision: str | None = None
    findings: list[str] | None = None
    saving: Any = None
    values: dict[str, Number] = {}
    margin: Number = 1  # this and the `prices` are those at which the `saving` was promised
    prices: dict[str, Number] = {}
    outcome: str | None = None
    every: str | int | None = None
    week_starts: str | None = None
    missing: str | None = None
    targeted: list[str] = []
    opt_out: list[str] = []
    exclude: list[str] = []
    audience: list[str] = []
    given_as_data_frames: list[Literal["exclude", "audience"]] = []
    timezone: str | None = None
    event: str | None = None
    where: list[str] = []
    refund: str | None = None
    rate: dict[str, Number] = {}
    ignore: list[str] = []
    headings: dict[str, str | list[str]] = {}
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | list[str] | None = None
    warnings: list[str] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        with located("saving"):
            _ = self.promise
        return self

    @property
    def promise(self) -> SavingKeys | None:
        """The saving that `fit` expects of the scenario's first policy."""
        return None if self.saving in (None, UNKNOWN_SAVING) else parse(SavingKeys, self.saving)

    @property
    def backs_a_saving(self) -> bool:
        """Whether the log gives any ground for the savings that a run of this scenario shows."""
        if self.verdict == NOT_ESTABLISHED:
            return self.promise is not None and self.promise.low > 0
        return bool(self.saving != UNKNOWN_SAVING)

    @property
    def cautions(self) -> list[str]:
        """What `fit` said of the log behind a scenario, for every later use to repeat."""
        doubts = []
        if self.verdict == NOT_ESTABLISHED:
            doubts.append(
                f"This scenario's verdict is “{NOT_ESTABLISHED}”: its log shows no lasting reaction to targeted offers."
            )
        if not self.backs_a_saving:
            doubts.append("The log does not show that any targeting pays, so do not count on any saving.")
        return [" ".join(doubts)] * bool(doubts) + self.warnings


class ScenarioKeys(Keys):
    name: str | None = None
    discount: Any
    periods: Any = None
    replications: Any = None
    seed: Any = 0
    states: list[str] = list(DEFAULT_STATES)
    first_alerted: str | None = None
    baseline: str | None = None
    policies: list[Any] = list(DEFAULT_POLICIES)
    mechanisms: list[Any] = []
    metrics: list[Any] = []
    offers: dict[str, OfferKeys]
    segments: list[SegmentKeys]
    network: NetworkKeys | None = None
    events: list[EventKeys] = []
    output: OutputKeys = OutputKeys()
    trial: TrialKeys = TrialKeys()
    fit: FitKeys | None = None
    adjustment: AdjustmentKeys | None = None
    engagement: EngagementKeys | None = None
    sweep: dict[str, Any] = {}
    uncertain: dict[str, Any] = {}

    @property
    def minds_violations(self) -> bool:
        """Whether the entry of any policy has a limit or a price on them."""
        tables = [one for one in self.policies if isinstance(one, dict)]
        return any("violation_limit" in table or "violation_price" in table for table in tables)


_SHAPES = {
    "literal_error": "is not a verdict. Write 'supported' or 'not established'.",
    "string_type": "is not text. Put it in quotes.",
    "bool_type": "is not true or false. Write one of those, without quotes.",
    "list_type": "is not a list. Put it in [brackets], or for a heading use [[double brackets]].",
    "dict_type": "is not a table. Write it as { key = value }, or under a [heading] of its own.",
    "float_type": "is not a number. Write one such as 0.5, without quotes.",
    "too_short": "is empty. List at least one, or leave the key out.",
}
_SHAPES["model_type"] = _SHAPES["dict_type"]
_EXAMPLES = {
    "discount": "discount = 0.95",
    "offers": "[offers.generic] and [offers.targeted], each with a cost",
    "segments": "[[segments]] with consumers, become_alerted and stay_alerted",
    "cost": "cost = 3",
    "share": "share = 0.25",
}


def parse(keys: type[Keys], table: Document) -> Any:
    """`table` as an instance of `keys`, or an InputError for the first thing wrong with it."""
    try:
        return keys.model_validate(table)
    except ValidationError as errors:
        error = errors.errors()[0]
    key = _key(table, error["loc"])
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        raise InputError(cause.problem, ".".join(filter(None, [key, cause.key])))
    if error["type"] == "missing":
        raise InputError(f"this is missing. Add {_EXAMPLES.get(str(error['loc'][-1]), 'it')}.", key)
    problem = _SHAPES.get(error["type"], f"is not allowed. {error['msg']}.")
    raise InputError(f"{shown(error['input'])} {problem}", key)


def _key(table: Any, location: tuple[int | str, ...]) -> str:
    parts = []
    for step in location:
        if isinstance(table, dict):
            table = table.get(step)
        elif isinstance(table, list):
            table = table[int(step)]
        else:
            table = None
        name = entry_name(table) if isinstance(step, int) and isinstance(table, dict) else None
        parts.append(name if isinstance(name, str) else str(step))
    return ".".join(parts)
