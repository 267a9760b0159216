"""A Mesa model that runs on a SimPy clock and builds its agents late, alike on Mesa 3.3 and 3.5.

This is the one file that uses private parts of Mesa, so pyproject.toml allows only the versions that were tried.
"""

import inspect
import logging
import math
from functools import partial
from typing import Any

import mesa
import numpy as np
import pandas as pd
from simpy.events import URGENT

from sim import limits
from sim.errors import InputError, check_count
from sim.market.clock import Clock, check_follows_a_copy, ctrl_c_held
from sim.retailer.promises import maker_of
from sim.source import is_ours

log = logging.getLogger("couponsim")

_MESA_HAS_EVENTS = hasattr(mesa.Model, "schedule_event")  # from 3.5
_LARGEST_MESA_SEED = 2**128 - 1  # as large as NumPy's own entropy


class _Time(float):
    """A `time` that the clock has set. Mesa 3.3 has no such attribute, so a subclass may be keeping its own."""


class ClockedModel(mesa.Model):  # type: ignore[misc]
    """Mesa's `time` is SimPy's `env.now`, and `steps` counts the periods that have begun to trade.

    The first `reserved_ids` values of `unique_id` are kept for agents that bring their own `reserved_id`.
    """

    running: bool
    steps: int
    time: float
    _is_in_batch_run = False

    def __init__(self, rng: np.random.Generator, reserved_ids: int) -> None:
        super().__init__(rng=rng)
        self.period = 0
        self.time = _Time()
        self.env = Clock(self._tick)
        self._last_id = reserved_ids
        self._warned: set[str] = set()
        # Mesa has wrapped `step` in one that drives its own clock.
        self.step = self._counted_step
        self._has_own_step = not is_ours(maker_of("step", self))
        if _MESA_HAS_EVENTS:
            self._default_schedule.stop()
            self._event_list.add_event = self._add_mesa_event

    def _tick(self, now: float) -> None:
        self._set_clocks(self.period, now)

    def _set_clocks(self, steps: int, time: float) -> None:
        self.steps = steps
        if isinstance(self.time, _Time) or _MESA_HAS_EVENTS:
            self.time = _Time(time)

    def _counted_step(self, *arguments: Any, **keywords: Any) -> None:
        """A subclass's own `step` begins with the clocks one ahead, as in any Mesa model."""
        with ctrl_c_held():
            try:
                if self._has_own_step:
                    self._set_clocks(self.steps + 1, self.steps + 1)
                type(self).step(self, *arguments, **keywords)  # type: ignore[misc]  # the method, unwrapped
            except BaseException:
                self._tick(self.env.now)
                raise
            if self._is_in_batch_run:
                self._collect_for_batch_run()

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning(message)

    # Mesa 3.5 has a list of events of its own, for `schedule_event`. The SimPy clock rings for each of them.

    def _add_mesa_event(self, event: Any) -> None:
        type(self._event_list).add_event(self._event_list, event)
        # Mesa takes an event at time t to be the end of step t, so it comes before SimPy's own at t.
        self.env.call_at(event.time, self._run_mesa_event, event, priority=URGENT - 100 + event.priority)

    def _run_mesa_event(self, event: Any) -> None:
        if not event.CANCELED:
            self._event_list.pop_event().execute()

    def _advance_time(self, until: float) -> None:
        """What Mesa 3.5's `run_for` and `run_until` call."""
        for _ in range(math.floor(until) - self.period):
            self.step()
        if until > self.env.now:
            with ctrl_c_held():
                self.env.run_to(until)

    def __getstate__(self) -> dict[str, Any]:
        self.env.check_can_be_copied()
        if _MESA_HAS_EVENTS:
            # Mesa holds these by weak references, which give None once the function is gone.
            references = [generator.function for generator in self._event_generators]
            if pending := len(self._event_list):
                references += [event.fn for event in self._event_list.peek_ahead(pending)]
            for callback in filter(None, (reference() for reference in references)):
                check_follows_a_copy(callback)
        return dict(vars(self))

    # Mesa's `batch_run`.

    def _choose_replication(self, replication: int, rng: Any) -> int:
        """Also notes whether `batch_run` is making this model. It may be called before `__init__`."""
        batch = _locals_of_batch_run(type(self))
        self._is_in_batch_run = batch is not None
        if rng is None:
            if batch is None or replication != 0 or "replication" in batch["kwargs"]:
                return replication
            return int(batch["iteration"])
        if replication != 0:
            raise InputError("this is Mesa's name for `replication`. Give one of the two.", "rng")
        if isinstance(rng, int | np.integer):
            return check_count(rng, "rng", 0, _LARGEST_MESA_SEED)
        return int(np.random.default_rng(rng).integers(limits.SEED))

    def history(self) -> pd.DataFrame:
        """A row for each period so far."""
        raise NotImplementedError

    def _collect_for_batch_run(self) -> None:
        """`batch_run` reads its rows from `datacollector`. A subclass that has its own also fills it."""
        is_first = not hasattr(self, "datacollector")
        if is_first or hasattr(self, "_latest_row"):
            self._latest_row = self.history().tail(1).to_dict("records")[0]
            if is_first:
                reporters = {column: [self._latest, [column]] for column in self._latest_row}
                self.datacollector = mesa.DataCollector(reporters)
            self.datacollector.collect(self)

    def _latest(self, column: str) -> Any:
        return self._latest_row[column]

    # Agents.

    def register_agent(self, agent: Any) -> None:
        if not hasattr(agent, "reserved_id"):
            self._build_missing_agents()  # they come first in Mesa's lists
        super().register_agent(agent)
        getattr(mesa.Agent, "_ids", {}).pop(self, None)  # Mesa 3.3's counters would keep every model alive
        if hasattr(agent, "reserved_id"):
            agent.unique_id = agent.reserved_id
        else:
            self._last_id += 1
            agent.unique_id = self._last_id

    def remove_all_agents(self) -> None:
        self._before_listing()
        super().remove_all_agents()

    def _build_missing_agents(self) -> bool:
        """Returns whether all are there now."""
        return True

    @property
    def agents(self) -> Any:
        self._before_listing()
        return super().agents

    @property
    def agent_types(self) -> Any:
        self._before_listing()
        return super().agent_types

    @property
    def agents_by_type(self) -> Any:
        self._before_listing()
        return super().agents_by_type

    def _before_listing(self) -> None:
        if not self._build_missing_agents():
            self._warn_once(
                "Mesa's lists of agents, and so any DataCollector, hold only the consumers whose agents were built. "
                "For all of them, give the market agents=True."
            )


def _locals_of_batch_run(model_class: type) -> dict[str, Any] | None:
    """None unless `batch_run` is making a model of this class.

    Mesa tells a model neither that it is in a batch nor its iteration, so they are read off Mesa's own frame.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != "_model_run_func":
        frame = frame.f_back
    if frame is None or "model" in frame.f_locals:  # once the batch's model is made, any other is the user's own
        return None
    maker = frame.f_locals["model_cls"]
    batch_class = maker.func if isinstance(maker, partial) else maker
    return dict(frame.f_locals) if batch_class is model_class else None
