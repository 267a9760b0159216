"""The tables that a scenario names with `file`: of its consumers, and of their friendships."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from scenarios.files.content import user_path
from scenarios.files.options import ReadOptions
from scenarios.inputs import schema, values
from scenarios.inputs.document import Document
from sim.networks.edge_list import is_graph
from sim.networks.invented import Network

READING_KEYS = ("encoding", "decimal", "sheet", "columns")  # they say how a `file` is read

Key = tuple[str, ...]  # the kind of table, its file, and how that is read


class NamedTables:
    """Each is read once, however many points use it. Its kind is "segments" or "network"."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: dict[Key, Any] = {}

    def path_of(self, file: str) -> Path:
        return self._folder / user_path(file)

    def table(self, kind: str, entry: schema.FileKeys) -> Any:
        key = _key_of(kind, dict(entry))
        if key not in self._read:
            path = self.path_of(str(entry.file))
            options = ReadOptions(encoding=entry.encoding, decimal=entry.decimal, sheet=entry.sheet)
            self._read[key] = _reader_of(kind).read(path, options, **_named_columns(dict(entry)))
        return self._read[key]

    def take_objects_from(self, scenario: Document) -> None:
        """From Python, a `file` may be a DataFrame or a graph. It gets a name, as if it had been read from a file."""
        network = scenario.get("network")
        if is_frame(network) or is_graph(network):
            scenario["network"] = {"file": network}
        elif isinstance(network, Network):
            scenario["network"] = values.to_plain(network)
        for number, (kind, entry) in enumerate(entries_with_a_file(scenario), 1):
            if is_frame(entry["file"]) or is_graph(entry["file"]):
                table = _reader_of(kind).read(entry["file"], ReadOptions(), **_named_columns(entry))
                entry["file"] = f"{'DataFrame' if is_frame(entry['file']) else 'Graph'} {number}"
                self._read[_key_of(kind, entry)] = table

    def sampled(self, share: float) -> "NamedTables":
        """This share of each table of consumers, and no network."""
        other = NamedTables(self._folder)
        other._read = {key: table.sampled(share) for key, table in self._read.items() if key[0] == "segments"}
        return other

    def rename_for_saving(self, scenario: Document) -> dict[str, Any]:
        """Makes the `scenario` name the copies in a result folder, and returns the tables by those names."""
        numbered = enumerate(self._read.items(), 1)
        names = {key: f"inputs/{table.SAVED_AS}-{number}.parquet" for number, (key, table) in numbered}
        however_read = {key[:2]: name for key, name in names.items()}
        swept = scenario.get("sweep", {})
        versions = [scenario, *({dotted: value} for dotted, listed in swept.items() for value in listed)]
        for version in versions:
            for kind, entry in entries_with_a_file(version):
                key = _key_of(kind, entry)
                for option in READING_KEYS:
                    entry.pop(option, None)
                entry["file"] = names.get(key, however_read.get(key[:2], entry["file"]))
        for dotted, files in swept.items():
            if dotted.endswith(".file"):
                kind = dotted.partition(".")[0]
                files[:] = [however_read.get((kind, file), file) for file in files]
        return {names[key]: table for key, table in self._read.items()}


def entries_with_a_file(scenario: Document) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each with its kind of table."""
    segments = scenario.get("segments")
    candidates = [("segments", entry) for entry in (segments if isinstance(segments, list) else ())]
    for kind, entry in [*candidates, ("network", scenario.get("network"))]:
        if isinstance(entry, dict) and "file" in entry:
            yield kind, entry


def from_working_folder(file: str | os.PathLike[str]) -> str:
    """A path that is a command's argument does not lie beside the scenario."""
    return str(user_path(os.fspath(file)).absolute())


def network_setting(network: Any) -> dict[str, Any]:
    """From the argument `network` of a command."""
    if isinstance(network, str | os.PathLike):
        network = {"file": network}
    if isinstance(network, Mapping) and isinstance(file := network.get("file"), str | os.PathLike):
        network = {**network, "file": from_working_folder(file)}
    return {} if network is None else {"network": network}


def _key_of(kind: str, entry: Mapping[str, Any]) -> Key:
    return kind, entry["file"], *(repr(entry.get(key)) for key in READING_KEYS)


def _named_columns(entry: Mapping[str, Any]) -> dict[str, Any]:
    return {"columns": entry["columns"]} if entry.get("columns") else {}


def _reader_of(kind: str) -> Any:
    """They need pandas, which a refusal should not wait for."""
    from scenarios.inputs.consumers import ConsumerTable
    from scenarios.inputs.edges import EdgeTable

    return {"segments": ConsumerTable, "network": EdgeTable}[kind]


def is_frame(value: Any) -> bool:
    """Without importing pandas, which a refusal should not wait for."""
    return hasattr(value, "to_parquet")
