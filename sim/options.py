"""The options that a user's object was made with: to record it, or to make it again with one of them changed."""

import inspect
from collections.abc import Mapping
from typing import Any, Self

import cloudpickle

from sim.errors import InputError, shown


class RemembersArguments:
    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        self = super().__new__(cls)
        vars(self)["_arguments"] = (arguments, keywords)
        return self


class Options:
    """A call of a class: its `positional` arguments that have no name, and the `named` ones, with their defaults."""

    def __init__(self, made: RemembersArguments) -> None:
        self._kind = type(made)
        self._signature = inspect.signature(self._kind.__init__)
        arguments, keywords = made._arguments
        bound = self._signature.bind(made, *arguments, **keywords)
        bound.apply_defaults()
        self.positional: tuple[Any, ...] = ()
        self.named: dict[str, Any] = {}
        for name, value in list(bound.arguments.items())[1:]:
            kind = self._signature.parameters[name].kind
            if kind is inspect.Parameter.VAR_POSITIONAL:
                self.positional = value
            else:
                self.named |= value if kind is inspect.Parameter.VAR_KEYWORD else {name: value}

    def make(self, changes: Mapping[str, Any]) -> Any:
        named = self.named | dict(changes)
        _, *parameters = self._signature.parameters.values()
        leading = [one.name for one in parameters if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD)]
        return self._kind(*(named.pop(name) for name in leading), *self.positional, **named)


class Remaking:
    """The `options` that make an object equal to `made`, and the attributes that are `unexplained` by any.

    They are the arguments that it was given or, if it has been changed since, its attributes of the same names.
    """

    def __init__(self, made: RemembersArguments) -> None:
        self.options = Options(made)
        self.unexplained = _differing(made, self.options.make({}))
        reassigned = {
            name: vars(made)[name] for name in self.unexplained if name in self.options.named.keys() & vars(made)
        }
        if reassigned and not _differing(made, self.options.make(reassigned)):
            self.options.named |= reassigned
            self.unexplained = []

    def make(self, changes: Mapping[str, Any]) -> Any:
        if self.unexplained:
            problem = f"the object's arguments do not make its {shown(self.unexplained[0])} what it is now,"
            raise InputError(f"{problem} so no option of it can be changed. Give __init__ all that it needs.")
        return self.options.make(changes)


def _differing(one: object, other: object) -> list[str]:
    names = dict.fromkeys([*vars(one), *vars(other)]).keys() - {"_arguments", "name"}
    missing = object()
    return sorted(name for name in names if not is_same(vars(one).get(name, missing), vars(other).get(name, missing)))


def is_same(one: Any, other: Any) -> bool:
    """Also for arrays, tables and objects that have no `==` of their own."""
    try:
        if one is other or (type(one) is type(other) and (one == other) is True):
            return True
    except ValueError:  # a list of arrays
        pass
    try:
        return bool(cloudpickle.dumps(one) == cloudpickle.dumps(other))
    except Exception:
        return False
