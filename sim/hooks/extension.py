"""What mechanisms and metrics have in common: a name, options, and hooks."""

import copy
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar

from sim.driver import NEVER
from sim.names import usual_name
from sim.options import Remaking, RemembersArguments, is_same
from sim.source import is_ours, names_in


class Extension(RemembersArguments):
    """A user's subclass may use any plain word for an attribute of its own, so the members here have long names."""

    ROLE: ClassVar[str]
    # Each hook, and the arrays of `people` that it may change. What it returns, if anything, replaces the first.
    HOOKS: ClassVar[Mapping[str, tuple[str, ...]]]

    name: str = ""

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

    def methods_never_called(self) -> list[str]:
        """Those that look like misspelt hooks: they take an argument, and neither we nor the class call them."""
        own_classes = [kind for kind in type(self).__mro__ if not is_ours(kind)]
        members = {name: member for kind in reversed(own_classes) for name, member in vars(kind).items()}
        code = {name: member.__code__ for name, member in members.items() if inspect.isfunction(member)}
        called = {*self.HOOKS, "check_fits", *(name for own in code.values() for name in names_in(own))}
        return [name for name, own in code.items() if own.co_argcount > 1 and name[0] != "_" and name not in called]

    def next_period_due(self, period: int) -> int:
        """The first period, from `period` on, that must be taken step by step for its sake."""
        is_idle = self.is_built_in and not set(self.overridden_hooks()) - {"start"}
        return NEVER if is_idle else period

    def given_options(self) -> dict[str, Any]:
        """The named arguments that would make this object again, with their defaults."""
        return Remaking(self).options.named

    def parts_beyond_options(self) -> list[str]:
        """What those would not bring back."""
        remaking = Remaking(self)
        return remaking.unexplained + ["arguments without a name"] * bool(remaking.options.positional)

    def with_options(self, changes: Mapping[str, Any]) -> "Extension":
        remaking = Remaking(self)
        given = remaking.options.named
        if all(name in given and is_same(value, given[name]) for name, value in changes.items()):
            return copy.copy(self)
        made: Extension = remaking.make(changes)
        return made
