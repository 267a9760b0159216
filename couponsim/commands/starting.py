"""`list` and `init`: what there is to start from."""

from collections.abc import Iterable
from pathlib import Path

from scenarios.files.content import create, user_path
from scenarios.inputs import document
from scenarios.inputs.plugins import POLICY, Catalogue, Plugin, Role, summary_of
from sim.errors import InputError

_TEMPLATE = document.BUNDLED / "templates" / "scenario.toml"


def list_scenarios() -> dict[str, str]:
    """The bundled scenarios, each with a line about it.

    Example:
        >>> "loyalty" in couponsim.list_scenarios()
        True
    """
    files = document.bundled().items()
    return {name: path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ") for name, path in files}


def list_policies(plugins: Iterable[Plugin] = ()) -> dict[str, str]:
    """The policies that a scenario can name, each with a line about it.

    Args:
        plugins: Policy classes, or Python files that define them, to list as well.

    Example:
        >>> couponsim.list_policies()["lazy"]
        'Never targets: it sends only the first offer.'
    """
    return described(POLICY, Catalogue(plugins))


def described(role: Role, catalogue: Catalogue) -> dict[str, str]:
    lines = {}
    for name in catalogue.names(role):
        try:
            lines[name] = summary_of(catalogue.find(role, name)) or "A plug-in."
        except InputError as error:  # one broken package should not hide the rest
            lines[name] = f"Cannot be used: {error}"
    return lines


def init(name: str | Path = "scenario") -> Path:
    """Write a commented scenario file to edit, and return its path. A file that is there is left alone.

    Args:
        name: The file's name, with or without .toml. A bundled scenario's name gives a copy of that one.

    Example:
        >>> couponsim.init("mine").name
        'mine.toml'
    """
    path = user_path(name if str(name).lower().endswith(".toml") else f"{name}.toml")
    create(path, document.bundled().get(str(name), _TEMPLATE).read_bytes())
    return path
