"""A scenario as plain data: found, parsed, and changed by dotted keys."""

import copy
import json
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from scenarios.files.content import read_bytes, user_path
from scenarios.files.encodings import to_utf8
from sim.errors import InputError, located, shown, suggest
from sim.hooks.extension import Extension
from sim.names import usual_name

Document = dict[str, Any]

FORMAT = 1
LARGEST_FILE = 2**20
BUNDLED = Path(__file__).parents[1] / "bundled"
DEFAULT_POLICIES = ("optimal", "greedy", "lazy")
LISTS_OF_CLASSES = ("policies", "mechanisms", "metrics")
# Tables whose own keys are dotted keys of the scenario.
STUDIES = ("sweep", "uncertain")
NOT_OF_THE_MODEL = (*STUDIES, "output", "name", "fit")


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED.glob("*.toml"))}


def find(scenario: str | Path) -> Path:
    """A user's file wins over a bundled scenario of the same name."""
    path = user_path(scenario)
    try:
        if path.is_file():
            return path
        if str(scenario) in bundled():
            return bundled()[str(scenario)]
        if (path / "run.json").is_file():
            return path / "run.json"
        if is_folder_of_a_fit(path):
            return path / "scenario.toml"
        if path.exists() or path.suffix or len(path.parts) > 1:
            return path
    except (OSError, ValueError):
        return path
    choices = [*bundled(), *(file.name for file in Path().glob("*.toml"))]
    raise InputError(f"there is no file or bundled scenario {shown(str(scenario))}. {suggest(scenario, choices)}")


def is_folder_of_a_fit(path: Path) -> bool:
    return (path / "fit.json").is_file()


def read(path: Path) -> Document:
    """A TOML scenario, or the scenario inside a run.json."""
    is_run = path.suffix.lower() == ".json"
    content = to_utf8(read_bytes(path, LARGEST_FILE * (16 if is_run else 1)), str(path))
    text = content.decode().replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    with located(source=str(path)):
        try:
            return _scenario_of_run(json.loads(text)) if is_run else tomllib.loads(text)
        except InputError:
            raise
        except RecursionError:
            raise InputError("its brackets are nested too deeply. Check for a repeated bracket.") from None
        except ValueError as error:
            raise InputError(_syntax_problem(error, text, "JSON" if is_run else "TOML")) from None


def _scenario_of_run(run: Any) -> Document:
    if not isinstance(run, dict) or not isinstance(run.get("scenario"), dict):
        raise InputError("this is not a run.json. Give a scenario in TOML, or the run.json of a result folder.")
    check_format(run)
    return dict(run["scenario"])


def check_format(stored: Mapping[str, Any]) -> None:
    if stored.get("format") != FORMAT:
        problem = f"{shown(stored.get('format'))} is not a format that this version reads ({FORMAT})."
        raise InputError(f"{problem} Upgrade couponsim.", "format")


def _syntax_problem(error: ValueError, text: str, language: str) -> str:
    number = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    hints = {
        r"[“”‘’]": 'Use straight quotes: ".',
        r"\xa0": "It has a non-breaking space. Type the spaces again.",
        r"=\s*-?\d+,\d": "Write decimals with a point, as in 0.95.",
        r"=\s*-?\.\d": "Write a digit before the point, as in 0.5.",
        r"\d\s*%": "Write a share as a number, as in 0.2.",
        r'"[^"]*\\': "Write a path with / or inside single quotes.",
        r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
        r"=\s*[A-Za-z]": "Put text in quotes.",
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f"it is not valid {language}: {str(error)[:200]}, in {shown(line.strip())}. {hint}".strip()


def parse_setting(setting: str, flag: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML or else plain text."""
    key, equals, value = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{shown(setting)} is not KEY=VALUE. Put = between the two, with no spaces.", flag)
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        if value.strip().startswith(("[", "{")):
            problem = f"{shown(value)} is not a valid list or table. Put names in quotes, as in ['optimal', 'lazy']."
            raise InputError(problem, f"{flag} {key.strip()}") from None
        return key.strip(), value.strip()


def changed(document: Document, settings: Mapping[str, Any]) -> Document:
    """A copy with each dotted key set. Lists are entered by name, by position from 0, or with * for all."""
    result: Document = _copied(document)
    for key, value in settings.items():
        parts = [part.strip('"') for part in key.split(".")]
        if parts[0] in LISTS_OF_CLASSES:
            result.setdefault(parts[0], list(DEFAULT_POLICIES) if parts[0] == "policies" else [])
        if parts[0] in STUDIES and len(parts) > 1:
            parts = [parts[0], ".".join(parts[1:])]
        _assign(result, parts, value, "")
    return result


def flattened(
    table: dict[str, Any], is_one_value: Callable[[dict[str, Any]], bool], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. TOML makes nested tables of dotted keys that are not in quotes."""
    for key, value in table.items():
        if isinstance(value, dict) and value and not is_one_value(value):
            yield from flattened(value, is_one_value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list | tuple) else copy.copy(value)


def entry_name(entry: Any) -> Any:
    """What an entry of a list is called: a segment, a policy, a mechanism or a metric."""
    name = entry.get("name", entry.get("use")) if isinstance(entry, dict) else entry
    if isinstance(name, Extension):
        return name.name_in_results
    return usual_name(name) if isinstance(name, type) else name


def usual_segment_name(number: int, segments: int) -> str:
    return "all" if segments == 1 else f"segment {number + 1}"


def _assign(container: Any, parts: list[str], value: Any, path: str) -> None:
    if not isinstance(container, dict | list):
        raise InputError(f"it is {shown(container)}, which has no part {shown(parts[0])}. Set it whole.", path)
    for slot, rest in _slots(container, parts, path):
        here = ".".join(filter(None, [path, *parts[: len(parts) - len(rest)]]))
        if not rest:
            container[slot] = _copied(value)
            continue
        if path in LISTS_OF_CLASSES and isinstance(container[slot], str | type | Extension):
            container[slot] = {"use": container[slot]}
        if isinstance(container, dict) and isinstance(use := container.get("use"), Extension):
            # The key names one part of an option, whose other parts must stay as the object has them.
            container.setdefault(slot, _copied(use.given_options().get(slot, {})))
        child = container.setdefault(slot, {}) if isinstance(container, dict) else container[slot]
        _assign(child, rest, value, here)


def _slots(container: dict[str, Any] | list[Any], parts: list[str], path: str) -> Iterator[tuple[Any, list[str]]]:
    if isinstance(container, dict):
        names: dict[str, Any] = {key: key for key in container}
    else:
        names = {name: n for n, entry in enumerate(container) if isinstance(name := entry_name(entry), str)}
    if parts[0] == "*":
        yield from ((slot, parts[1:]) for slot in (names if isinstance(container, dict) else range(len(container))))
        return
    for length in range(len(parts), 0, -1):  # a name may have dots in it
        if (name := ".".join(parts[:length])) in names:
            yield names[name], parts[length:]
            return
    if isinstance(container, dict) and not (path == "offers" and container and len(parts) > 1):
        yield parts[0], parts[1:]
    elif not container:
        raise InputError(f"there is no {shown(parts[0])} in it, as it is empty.", path)
    elif isinstance(container, list) and parts[0] in map(str, range(len(container))):
        yield int(parts[0]), parts[1:]
    else:
        choices = list(names) or [str(position) for position in range(len(container))]
        raise InputError(f"there is no {shown(parts[0])} in it. {suggest(parts[0], choices)}", path)
