"""A scenario as TOML that is pleasant to edit. Left to itself, tomli-w gives every number a line."""

from collections.abc import Iterator
from typing import Any

import tomli_w

from scenarios.inputs.document import Document

# The keys that get headings.
_TABLES = ("output", "trial", "fit", "adjustment", "engagement", "sweep", "uncertain")
_NAMED = ("offers", "after")  # tables of tables
_LISTS = ("segments", "kinds")  # lists of tables
_HEADED = (*_TABLES, *_NAMED, *_LISTS)


def to_toml(scenario: Document) -> str:
    return "\n".join(_table(scenario, "")) + "\n"


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").removesuffix("\n")


def _table(table: Document, path: str) -> Iterator[str]:
    yield from (f"{_key(key)} = {_inline(value)}" for key, value in table.items() if key not in _HEADED)
    for key in (key for key in table if key in _HEADED):
        if key in _LISTS:
            parts = [(f"[[{path}{key}]]", part) for part in table[key]]
        elif key in _TABLES:
            parts = [(f"[{path}{key}]", table[key])]
        else:
            parts = [(f"[{path}{key}.{_key(name)}]", part) for name, part in table[key].items()]
        for heading, part in parts:
            yield f"\n{heading}"
            yield from _table(part, f"{path}{key}.")
