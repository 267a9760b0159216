"""One visit to the page: what happens when its controls change."""

import logging
import re
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from functools import partial
from typing import TypeVar, cast

from shiny import Inputs, Session, reactive, render, req, ui

from couponsim.page import layout
from couponsim.page.controls import Control
from couponsim.page.form import Form, Values
from couponsim.page.layout import SLOW_PARTS
from couponsim.page.play import Play
from couponsim.page.what_if import WhatIf
from couponsim.page.worker import Worker, show
from scenarios.reports.page import Section
from scenarios.wording import printable
from sim.errors import InputError

Content = TypeVar("Content")

log = logging.getLogger("couponsim")

_SLOW_PARTS = tuple(getattr(WhatIf, part) for part in SLOW_PARTS)
_SECONDS_BETWEEN_REPORTS_OF_PROGRESS = 0.3
_KEPT = "The page still shows the last result."


class Visit:
    """The answer and the ranking are shown as soon as they are there. The figures follow, one section at a time."""

    def __init__(self, form: Form, inputs: Inputs, session: Session) -> None:
        self._form = form
        self._inputs = inputs
        self._session = session
        self._ids = layout.ids_of(form)
        self._shown = reactive.Value[WhatIf | None](None)
        self._pinned = reactive.Value[WhatIf | None](None)
        self._play = reactive.Value[Play | None](None)
        self._html = {name: reactive.Value("") for name in (*(part.__name__ for part in _SLOW_PARTS), "journey")}
        self._stage = reactive.Value("simulating")
        self._trouble = reactive.Value("")
        self._share_done = 0.0
        self._previous: Values = {control: control.value for control in form.controls}
        self._last_good: Values = self._previous
        self._last_moved = form.controls[0]
        self._undrawn: WhatIf | None = None  # shown, but not yet with all its slow parts
        self._calculator, self._player, self._painter, self._printer = workers = [Worker() for _ in range(4)]
        for worker in workers:
            session.on_ended(worker.stop)

        for effect in (self._follow_controls, self._follow_choice_of_policy, self._follow_choice_of_consumer):
            reactive.effect(effect)
        reactive.effect(reactive.event(inputs.pin)(self._pin))
        # Shiny puts each function's result into the element that has its name.
        for part in (self.answer, self.cautions, self.status, self.ranking, self.pinned):
            render.ui(part)
        for name, html in self._html.items():
            render.ui(_showing(name, html))
        stem = re.sub(r"\W+", "-", form.scenario.name.lower())[:60].strip("-") or "scenario"
        render.download_button(filename=f"{stem}.toml")(self.scenario)
        render.download_button(filename=f"{stem}-report.html")(self.report)

    # From the controls to the results.

    async def _follow_controls(self) -> None:
        values = {}
        problems = {}
        for control, name in self._ids.items():
            try:
                values[control] = control.checked(self._inputs[name]())
            except InputError as error:
                problems[control] = error.problem
        await self._show_problems(problems)
        if problems:
            self._trouble.set(f"{next(iter(problems)).label}: {next(iter(problems.values()))} {_KEPT}")
            self._calculator.start(self._draw())
            return
        self._last_moved = next((one for one in values if values[one] != self._previous[one]), self._last_moved)
        self._previous = values
        self._share_done = 0
        self._stage.set("simulating")
        self._trouble.set("")
        self._calculator.start(self._calculate(values))

    async def _calculate(self, values: Values) -> None:
        self._player.stop()
        async with self._showing_trouble(values):
            what_if = await self._calculator.do(partial(WhatIf.of, self._form, values, self._note_progress))
            self._last_good = values
            self._undrawn = what_if
            await show((self._shown, what_if), (self._stage, "drawing"))
        await self._draw()

    async def _draw(self) -> None:
        """Also after a refused change, which may have cut short the drawing of the result that stays."""
        if (what_if := self._undrawn) is not None:
            await show((self._stage, "drawing"))
            for part in _SLOW_PARTS:
                html = ""  # if it fails, that is better than an older setting's
                async with self._showing_trouble(what_if.values):
                    html = await self._calculator.do(partial(_html, partial(part, what_if)))
                await show((self._html[part.__name__], html))
            async with self._showing_trouble(what_if.values):
                await self._play_market(what_if, self._calculator)
            self._undrawn = None
        await show((self._stage, ""))

    @asynccontextmanager
    async def _showing_trouble(self, values: Values) -> AsyncIterator[None]:
        try:
            yield
        except InputError as error:
            problem = error.problem[0].upper() + error.problem[1:]
            control = await self._calculator.do(partial(self._to_blame, values))
            await self._show_problems({control: problem})
            await show((self._trouble, f"{control.label}: {problem} {_KEPT}"))
        except Exception:
            log.exception("couponsim has a fault.")
            await show((self._trouble, f"That failed, and the terminal says why. {_KEPT}"))

    def _note_progress(self, share_done: float) -> None:
        self._share_done = share_done

    def _to_blame(self, values: Values) -> Control:
        """The control whose last good value would make the scenario valid, or else the one that moved last."""
        for control in sorted(values, key=lambda one: one is not self._last_moved):
            if values[control] != self._last_good[control]:
                try:
                    self._form.scenario_at({**values, control: self._last_good[control]}).check()
                except InputError:
                    continue
                return control
        return self._last_moved

    async def _show_problems(self, problems: dict[Control, str]) -> None:
        texts: dict[str, object] = {self._ids[control]: printable(text) for control, text in problems.items()}
        await self._session.send_custom_message("problems", texts)

    def _pin(self) -> None:
        is_pinned = self._pinned() is not None
        self._pinned.set(None if is_pinned else self._shown())
        ui.update_action_button("pin", label="Pin this setting" if self._pinned() is None else "Unpin")

    # The market.

    def _follow_choice_of_policy(self) -> None:
        self._inputs.played()
        with reactive.isolate():
            self._player.start(self._play_market(_needed(self._shown), self._player))

    async def _play_market(self, what_if: WhatIf, worker: Worker) -> None:
        run = what_if.run
        with reactive.isolate():
            wanted = self._inputs.played() if self._inputs.played.is_set() else None
        play = await worker.do(partial(Play.of, run, wanted if wanted in run.experiment.labels else run.best))
        choice = {"policies": run.experiment.labels, "policy": play.policy}
        await self._session.send_custom_message("market", play.for_the_browser() | choice)
        await show((self._play, play))

    def _follow_choice_of_consumer(self) -> None:
        play = _needed(self._play)
        consumer = self._inputs.consumer()

        async def draw() -> None:
            await show((self._html["journey"], await self._painter.do(partial(_html, partial(play.journey, consumer)))))

        if type(consumer) is int and 0 <= consumer < play.consumers.size:
            self._painter.start(draw())
        else:
            self._html["journey"].set("")

    # What is shown.

    def answer(self) -> ui.Tag:
        return ui.p(printable(_needed(self._shown).answer), class_="answer")

    def cautions(self) -> ui.TagList:
        return ui.TagList(*(ui.p(printable(text), class_="warning") for text in _needed(self._shown).cautions))

    def status(self) -> ui.Tag:
        if not (stage := self._stage()):
            return ui.p(printable(self._trouble()), class_="stuck")
        if stage == "drawing":
            return ui.p(ui.tags.progress(), "Drawing…", class_=stage)
        reactive.invalidate_later(_SECONDS_BETWEEN_REPORTS_OF_PROGRESS)
        bar = ui.tags.progress(value=f"{self._share_done:.2f}" if self._share_done else None)
        first = " The first time after installing can take a minute." * (self._shown() is None)
        return ui.p(bar, f"Simulating…{first}", class_=stage)

    def ranking(self) -> ui.HTML:
        return ui.HTML(_needed(self._shown).ranking().html())

    def pinned(self) -> ui.HTML:
        return ui.HTML(_needed(self._shown).against(_needed(self._pinned)).html())

    def scenario(self) -> Iterator[str]:
        yield _needed(self._shown).toml()

    async def report(self) -> AsyncIterator[bytes]:
        yield await self._printer.do(_needed(self._shown).report)


def _needed(value: reactive.Value[Content | None]) -> Content:
    """Its content. While it has none, whatever needs it is left empty."""
    req(content := value())
    return cast(Content, content)


def _showing(name: str, html: reactive.Value[str]) -> Callable[[], ui.HTML]:
    def output() -> ui.HTML:
        return ui.HTML(html())

    output.__name__ = name
    return output


def _html(make: Callable[[], Section | None]) -> str:
    section = make()
    return "" if section is None else section.html()
