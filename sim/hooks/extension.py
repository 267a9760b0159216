"""What mechanisms and metrics have in common: a name, options, and hooks."""

import copy
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from sim.driver import NEVER
from sim.names import usual_name
from sim.source import is_ours


class Extension:
    """A user's subclass may use any plain word for an attribute of its own, so the members here have long names."""

    ROLE: ClassVar[str]
    # Each hook, and the arrays of `people` that it may change. What it returns, if anything, replaces the first.
    HOOKS: ClassVar[Mapping[str, tuple[str, ...]]]

    name: str = ""
    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        """The arguments are remembered, so that a sweep can make the object again with one of them changed."""
        self = super().__new__(cls)
        vars(self)["_arguments"] = (arguments, keywords)
        return self

    @property
    def defining_class(self) -> type:
        return type(self)

    @property
    def name_in_results(self) -> str:
        return vars(self).get("name") or usual_name(self.defining_class)

    @property
    def is_built_in(self) -> bool:
        return is_ours(self.defining_class)

    @property
    def keeps_its_traceback(self) -> bool:
        """An exception in our own code is our fault, and must not pass for bad input."""
        return self.is_built_in

    def overridden_hooks(self) -> list[str]:
        kind = type(self)
        base = next(one for one in kind.__mro__ if "HOOKS" in vars(one))
        own = [hook for hook in self.HOOKS if getattr(kind, hook) is not getattr(base, hook)]
        return [hook for hook in own if callable(getattr(kind, hook))]  # an option may be called `start`

    def next_period_due(self, period: int) -> int:
        """The first period, from `period` on, that must be taken step by step for its sake."""
        is_idle = self.is_built_in and not set(self.overridden_hooks()) - {"start"}
        return NEVER if is_idle else period

    def given_options(self) -> dict[str, Any]:
        """The arguments that would make this object again, with their defaults."""
        arguments, keywords = self._arguments
        bound = inspect.signature(type(self).__init__).bind(self, *arguments, **keywords)
        bound.apply_defaults()
        options: dict[str, Any] = {}
        for name, value in list(bound.arguments.items())[1:]:
            kind = bound.signature.parameters[name].kind
            if kind is inspect.Parameter.VAR_KEYWORD:
                options |= value
            elif kind is not inspect.Parameter.VAR_POSITIONAL:
                options[name] = vars(self)[name] if self._was_reassigned(name, value) else value
        return options

    def _was_reassigned(self, option: str, given: object) -> bool:
        """An attribute that differs from its argument was either converted by `__init__`, or set later."""
        now = vars(self).get(option)
        if not isinstance(now, int | float | str) or (type(now) is type(given) and now == given):
            return False
        arguments, keywords = self._arguments
        return bool(now != vars(type(self)(*arguments, **keywords)).get(option))

    def with_options(self, changes: Mapping[str, Any]) -> Self:
        """A copy that is set up anew. It keeps any attribute that `__init__` does not set."""
        options = self.given_options() | dict(changes)
        other = copy.copy(self)
        vars(other)["_arguments"] = ((), options)
        type(other).__init__(other, **options)
        return other
