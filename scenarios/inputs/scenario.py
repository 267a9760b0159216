"""A checked scenario: one experiment for each point of its sweep, or for each of its uncertain worlds."""

import copy
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from policies.catalogue.optimal import Optimal
from scenarios.inputs import document, doubts, entries, events, schema, values
from scenarios.inputs.document import Document
from scenarios.inputs.named_tables import NamedTables
from scenarios.inputs.plugins import MECHANISM, METRIC, ROLES, Catalogue, Plugin, role_of
from scenarios.inputs.populations import population_of
from scenarios.inputs.sweep import Sweep
from scenarios.inputs.uncertain import Uncertain, applied
from scenarios.inputs.workload import Workload
from scenarios.wording import some_of
from sim import limits
from sim.consumers.population import Population
from sim.errors import InputError, check_choice, located
from sim.experiment.design import Experiment
from sim.horizon import Horizon
from sim.mechanisms.changes import Change
from sim.names import usual_name
from sim.retailer.policy import Policy

Source = str | Path | Mapping[str, Any]

log = logging.getLogger("couponsim")

MOST_PIECES = 1_000_000


class Scenario:
    """A scenario file, a bundled scenario's name, or the same keys as a dictionary.

    Its `points` are those of its sweep, or else the one of its own values. Any uncertain worlds follow that one.
    """

    def __init__(
        self, source: Source, settings: Mapping[str, Any] | None = None, plugins: Iterable[Plugin] = ()
    ) -> None:
        self.path: Path | None = None
        self.source = ""  # as messages name it
        if isinstance(source, Mapping):
            original = dict(source)
        else:
            self.path = document.find(source)
            self.source = self.path.stem if self.path.parent == document.BUNDLED else str(self.path)
            original = document.read(self.path)
        settings = settings or {}
        with located(source=self.source):
            self.document = document.changed(original, settings)
            swept = Sweep(self.document.pop("sweep", {})).values
            # Setting a swept key picks that one value.
            self.sweep = Sweep({key: listed for key, listed in swept.items() if key not in settings})
            self.uncertain = Uncertain(self.document.pop("uncertain", {}), self.document.get("seed", 0))
            if self.sweep.values and self.uncertain.worlds:
                hint = "Pick one point with --set, or leave one table out, as in --set 'sweep={}'."
                raise InputError(f"a scenario can have this or a [sweep], and not both. {hint}", "uncertain")
        self.catalogue = Catalogue(plugins)
        self.tables = NamedTables(self.path.parent if self.path else Path())
        self.tables.take_objects_from(self.document)
        self._said: set[str] = set()

    @classmethod
    def unswept(cls, source: Source, settings: Mapping[str, Any] | None, plugins: Iterable[Plugin] = ()) -> Self:
        """The scenario at its keys' own values, with any sweep or uncertainty left aside."""
        return cls(source, {**(settings or {}), "sweep": {}, "uncertain": {}}, plugins)

    @property
    def name(self) -> str:
        return str(self.document.get("name") or (self.path.stem if self.path else "Scenario"))

    def with_document(self, changed: Document) -> Self:
        """Other values, with the plug-ins and the tables that this one has loaded."""
        other = copy.copy(self)
        other.document = changed
        return other

    def middle(self) -> Self:
        """With no sweep and no uncertainty. Each swept key has the middle one of its values."""
        middles = {key: listed[len(listed) // 2] for key, listed in self.sweep.values.items()}
        with located(source=self.source):
            other = self.with_document(document.changed(self.document, middles))
        other.sweep = Sweep({})
        other.uncertain = Uncertain({}, 0)
        return other

    @property
    def points(self) -> int:
        return self.sweep.points + self.uncertain.worlds

    def sampled(self, share: float) -> Self:
        """With this share of each segment's consumers, and no network. The scenario must have been checked."""
        other = self.with_document(document.changed(self.document, {"network": {}}))
        other.tables = self.tables.sampled(share)
        for segment in other.document["segments"]:
            if "consumers" in segment:
                segment["consumers"] = math.ceil(share * segment["consumers"])
        return other

    def own_code(self) -> list[Any]:
        """The classes and objects that did not come with couponsim."""
        found: list[Any] = self.catalogue.own_classes
        for key in document.LISTS_OF_CLASSES:
            for listed in [self.document.get(key, []), *self.sweep.values.get(key, [])]:
                used = [entry.get("use") if isinstance(entry, dict) else entry for entry in listed]
                found += [one for one in used if not isinstance(one, str)]
        return found

    def world(self, point: int) -> int | None:
        """The uncertain world that a point stands for, if it does."""
        return point - self.sweep.points if point >= self.sweep.points else None

    def describe(self, point: int) -> str:
        if (world := self.world(point)) is not None:
            return f"the uncertain world where {self.uncertain.describe(world)}"
        return f"sweep point {self.sweep.describe(point)}" if self.sweep.values else ""

    @contextmanager
    def at(self, point: int) -> Iterator[None]:
        """Name the file and the point in any InputError raised inside, and give no notice twice."""
        log.addFilter(self._is_news)
        try:
            with located(source=", ".join(filter(None, [self.source, self.describe(point)]))):
                yield
        finally:
            log.removeFilter(self._is_news)

    def _is_news(self, record: logging.LogRecord) -> bool:
        is_news = record.getMessage() not in self._said
        self._said.add(record.getMessage())
        return is_news

    def _document_at(self, point: int) -> Document:
        if (world := self.world(point)) is None:
            return document.changed(self.document, self.sweep.settings(point))
        return applied(self.document, self.uncertain.settings(world))

    def keys(self, point: int = 0) -> schema.ScenarioKeys:
        with self.at(point):
            keys: schema.ScenarioKeys = schema.parse(schema.ScenarioKeys, self._document_at(point))
        return keys

    def _changes(self, keys: schema.ScenarioKeys, point: int) -> list[Change]:
        if not (spells := events.spells(keys.events)):
            return []

        def population_under(changed: Document) -> Population:
            return self.population(schema.parse(schema.ScenarioKeys, changed))

        # The lists of classes may hold objects, which cannot be compared.
        world = {key: value for key, value in self._document_at(point).items() if key not in document.LISTS_OF_CLASSES}
        return events.changes(world, spells, Horizon.of_run(keys.discount, keys.periods).periods, population_under)

    def experiment(self, point: int = 0) -> Experiment:
        keys = self.keys(point)
        with self.at(point):
            population = self.population(keys)
            policies = [entries.policy(entry, self.catalogue) for entry in keys.policies]
            searches = [entries.search_of(entry, self.catalogue) for entry in keys.policies]
            return Experiment(
                population,
                policies,
                keys.discount,
                keys.periods,
                replications=keys.replications,
                events=[*events.scares(keys.events, population), *self._changes(keys, point)],
                mechanisms=[entries.extension(entry, MECHANISM, self.catalogue) for entry in keys.mechanisms],
                metrics=[entries.extension(entry, METRIC, self.catalogue) for entry in keys.metrics],
                baseline=keys.baseline,
                searches={one.label: search for one, search in zip(policies, searches, strict=True) if search},
            )

    def planned_horizon(self) -> Horizon:
        """The run's own horizon if any of the scenario's policies plans for it, and otherwise an endless one."""
        keys = self.keys()
        listed = (vars(one) if isinstance(one, Policy) else one for one in keys.policies)
        with self.at(0):
            if keys.discount == 1 or any(isinstance(one, dict) and one.get("horizon") == "run" for one in listed):
                return Optimal(horizon="run").planned_horizon(Horizon.of_run(keys.discount, keys.periods))
            return Horizon.of_run(keys.discount, 1 if keys.periods is None else keys.periods).endless

    def check(self, tick: Callable[[int], None] = lambda points: None, *, expects_all_plugins: bool = True) -> Workload:
        """Refuse any point that is not valid, and size up the work. `tick` is told of each point."""
        workload = Workload()
        used = set[type]()
        metric_names = set[tuple[str, ...]]()
        uses_network = False
        pieces = 0
        for point in range(self.points):
            experiment = self.experiment(point)
            used.update(map(type, experiment.policies))
            used.update(one.defining_class for one in (*experiment.mechanisms, *experiment.metrics))
            metric_names.add(tuple(one.name_in_results for one in experiment.listed_metrics))
            uses_network |= experiment.population.network is None or doubts.may_look_at_friends(experiment)
            if (world := self.world(point)) is not None:
                stack = workload.add_world(experiment, self.uncertain.evident_settings(world, self.document))
            else:
                stack = workload.add_point(experiment, self.sweep.cells(point))
                with self.at(point):
                    doubts.warn_of_what_is_in_vain(experiment)
                    if "fit" in self.document:
                        doubts.warn_of_told_kinds(experiment)
            pieces += len(stack.pieces)
            if pieces > MOST_PIECES:
                raise self._too_many_pieces(len(stack.pieces))
            tick(1)
        if len(metric_names) > 1:
            raise InputError(
                "every point must have the same metrics. List them outside the sweep.", "sweep", self.source
            )
        if not uses_network:
            log.warning('The network changes nothing here. Add mechanisms = [{ use = "word-of-mouth", chance = 0.1 }].')
        if expects_all_plugins:
            self._warn_of_unused_plugins(used)
        if (label := self.keys().output.log) is not None:
            with located("output.log", source=self.source):
                self._check_log(label)
        return workload

    def _too_many_pieces(self, at_one_point: int) -> InputError:
        amount = f"over {MOST_PIECES:,} pieces of work"
        if at_one_point > MOST_PIECES:
            problem = f"so many of so many consumers come to {amount}. Use fewer of either."
            return InputError(problem, "replications", self.source)
        problem = f"its points come to {amount}. Use fewer or smaller points."
        return InputError(problem, "uncertain" if self.uncertain.worlds else "sweep", self.source)

    def _warn_of_unused_plugins(self, used: set[type]) -> None:
        for plugin in self.catalogue.plugins:
            for role in ROLES:
                kinds = [kind for kind in plugin if role_of(kind) == role]
                if kinds and used.isdisjoint(kinds):
                    names = some_of([usual_name(kind) for kind in kinds])
                    subject, whose = ("plug-in %s is", "its name") if len(kinds) == 1 else ("plug-ins %s are", "any")
                    log.warning(f"The {subject} loaded and not run. Add {whose} to the scenario's `{role.key}`.", names)

    def _check_log(self, label: str) -> None:
        if self.sweep.values:
            raise InputError("a log is of one run, and this is a sweep. Pick a point with --set.")
        experiment = self.experiment()
        check_choice(label, experiment.labels, "policy")
        if (rows := experiment.population.size * experiment.periods) > limits.TABLE_ROWS:
            raise InputError(f"it would have {rows:,} rows. Keep consumers × periods to {limits.TABLE_ROWS:,}.")

    def population(self, keys: schema.ScenarioKeys) -> Population:
        return population_of(keys, self.tables)

    def path_of(self, file: str) -> Path:
        """A file that the scenario names lies beside it."""
        return self.tables.path_of(file)

    def resolved(self) -> tuple[Document, dict[str, Any]]:
        """The scenario with its defaults written out, and its tables under the names that it now gives them."""
        keys = self.keys()
        experiment = self.experiment()
        defaults = {"name": self.name, "seed": keys.seed, "states": keys.states, "policies": keys.policies}
        if self.points == 1:  # otherwise they may differ from point to point
            defaults["periods"] = experiment.periods
            defaults["replications"] = experiment.replications
        if not self.sweep.values:
            defaults["baseline"] = experiment.labels[experiment.baseline]
        resolved: Document = defaults | self.document | {"sweep": self.sweep.values or None}
        if self.uncertain.worlds:
            resolved["uncertain"] = {"draws": self.uncertain.draws, **self.uncertain.given}
        resolved["policies"] = [entries.as_entry(entry) for entry in resolved["policies"]]
        resolved = values.to_plain(resolved)
        tables = self.tables.rename_for_saving(resolved)
        return resolved, tables
