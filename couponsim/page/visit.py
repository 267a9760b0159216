"""One visit to the page: what happens when its controls change."""

import logging
import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import Any, TypeVar, cast

from shiny import Inputs, Session, reactive, render, req, ui

from couponsim.page import comparison, layout
from couponsim.page.address import Address, Setting
from couponsim.page.calculations import Calculations
from couponsim.page.controls import Control, Values
from couponsim.page.form import Form
from couponsim.page.layout import SLOW_PARTS
from couponsim.page.play import Play
from couponsim.page.what_if import WhatIf
from couponsim.page.worker import Worker, show
from scenarios.reports.page import Section, prose
from scenarios.wording import printable
from sim.errors import InputError

Content = TypeVar("Content")

log = logging.getLogger("couponsim")

_SLOW_PARTS = tuple(getattr(WhatIf, part) for part in SLOW_PARTS)
_DOWNLOADS = {"scenario": (".toml", WhatIf.toml), "report": ("-report.html", WhatIf.report)}
_SECONDS_BETWEEN_REPORTS_OF_PROGRESS = 0.3


class Visit:
    """The answer and the ranking are shown as soon as they are there. The figures follow, one section at a time.

    The browser holds the state. Each of its requests carries the page's address, and so says which setting it is for.
    """

    def __init__(self, form: Form, inputs: Inputs, session: Session) -> None:
        self._form = form
        self._inputs = inputs
        self._session = session
        self._ids = layout.ids_of(form)
        self._shown = reactive.Value[WhatIf | None](None)
        self._play = reactive.Value[Play | None](None)
        self._html = {name: reactive.Value("") for name in (*SLOW_PARTS, "pinned", "journey")}
        self._stage = reactive.Value("simulating")
        self._trouble = reactive.Value("")
        self._cautions_of_address = reactive.Value(list[str]())
        self._is_being_prepared = {what: reactive.Value(False) for what in _DOWNLOADS}
        self._failed_download = reactive.Value("")
        self._previous: Values = {control: control.value for control in form.controls}
        self._last_moved = form.controls[0]
        self._last_good: WhatIf | None = None
        self._drawn: WhatIf | None = None  # whose slow parts the page has, all of them
        self._calculations = Calculations(form)
        self._follower, self._player, self._painter = workers = [Worker() for _ in range(3)]
        self._printers = {what: Worker() for what in _DOWNLOADS}
        for worker in (*workers, *self._printers.values()):
            session.on_ended(worker.stop)
        session.on_ended(self._calculations.stop)

        reactive.effect(self._follow_address)
        reactive.effect(self._follow_choice_of_policy)
        reactive.effect(self._follow_choice_of_consumer)
        for what in _DOWNLOADS:
            reactive.effect(_named(what, partial(self._follow_wish_for, what)))
        # Shiny puts each function's result into the element that has its name.
        for part in (self.answer, self.cautions, self.status, self.ranking, self.downloads):
            render.ui(part)
        for name, html in self._html.items():
            render.ui(_named(name, partial(_as_html, html)))

    def _address_in(self, request: Any) -> Address:
        req(isinstance(request, dict) and isinstance(request.get("address"), str))
        return Address.read(self._form, request["address"])

    # From the controls to the results.

    async def _follow_address(self) -> None:
        request = self._inputs.address()
        address = self._address_in(request)
        present = address.present
        await self._show_problems(present.problems)
        self._cautions_of_address.set(address.cautions)
        self._trouble.set(present.first_problem and self._with_what_stays(present.first_problem))
        self._failed_download.set("")
        if not present.problems:
            moved = (one for one, value in present.values.items() if value != self._previous[one])
            self._last_moved = next(moved, self._last_moved)
            self._previous = present.values
            self._stage.set("simulating")
        self._calculations.keep(present=_values_if_sound(present), pinned=_values_if_sound(address.pinned))
        self._follower.start(self._catch_up(address, request.get("number")))

    async def _catch_up(self, address: Address, number_of_request: object) -> None:
        if not address.present.problems:
            async with self._showing_trouble(address.present.values):
                self._last_good = await self._calculations.result("present")
                self._calculations.keep(shown=self._last_good.values)
        # After a refused change, the drawing of the result that stays may have been cut short.
        if (what_if := self._last_good) is not None:
            await show((self._shown, what_if), (self._stage, "drawing"))
            if self._calculations.is_pending("pinned"):
                await show((self._html["pinned"], Section(comparison.TITLE, ["Simulating it…"]).html()))
            await show((self._html["pinned"], await self._against(address.pinned, what_if)))
            if self._drawn is not what_if:
                await self._draw(what_if)
        await show((self._stage, ""))
        await self._session.send_custom_message("finished", {"number": number_of_request})

    async def _against(self, pinned: Setting | None, what_if: WhatIf) -> str:
        if pinned is None:
            return ""
        try:
            pinned.check()
            return comparison.section(await self._calculations.result("pinned"), what_if).html()
        except Exception as error:
            return Section(comparison.TITLE, [f"The pinned setting has no result. {_in_words(error)}"]).html()

    async def _draw(self, what_if: WhatIf) -> None:
        self._player.stop()
        self._drawn = None
        for part in _SLOW_PARTS:
            html = ""  # if it fails, that is better than an older setting's
            async with self._showing_trouble(what_if.values):
                html = await self._follower.do(partial(_html, partial(part, what_if)))
            await show((self._html[part.__name__], html))
        async with self._showing_trouble(what_if.values):
            await self._play_market(what_if, self._follower)
        self._drawn = what_if

    @asynccontextmanager
    async def _showing_trouble(self, values: Values) -> AsyncIterator[None]:
        try:
            yield
        except Exception as error:
            trouble = _in_words(error)
            if isinstance(error, InputError):
                control = await self._follower.do(partial(self._to_blame, values))
                await self._show_problems({control: trouble})
                trouble = f"{control.label}: {trouble}"
            await show((self._trouble, self._with_what_stays(trouble)))

    def _with_what_stays(self, trouble: str) -> str:
        return trouble if self._last_good is None else f"{trouble} The page still shows the last result."

    def _to_blame(self, values: Values) -> Control:
        """The control whose last good value would make the scenario valid, or else the one that moved last."""
        for control in sorted(values, key=lambda one: one is not self._last_moved):
            good = control.value if self._last_good is None else self._last_good.values[control]
            if values[control] != good:
                try:
                    self._form.scenario_at({**values, control: good}).check(expects_all_plugins=False)
                except InputError:
                    continue
                return control
        return self._last_moved

    async def _show_problems(self, problems: dict[Control, str]) -> None:
        texts: dict[str, object] = {self._ids[control]: printable(text) for control, text in problems.items()}
        await self._session.send_custom_message("problems", texts)

    # Downloads.

    def _follow_wish_for(self, what: str) -> None:
        setting = self._address_in(self._inputs[what]()).present
        self._calculations.keep(**{what: _values_if_sound(setting)})
        self._is_being_prepared[what].set(True)
        self._failed_download.set("")
        self._printers[what].start(self._send(what, setting))

    async def _send(self, what: str, setting: Setting) -> None:
        ending, write = _DOWNLOADS[what]
        stem = re.sub(r"\W+", "-", self._form.scenario.name.lower())[:60].strip("-") or "scenario"
        try:
            setting.check()
            text = await self._printers[what].do(partial(write, await self._calculations.result(what)))
            await self._session.send_custom_message("download", {"name": stem + ending, "text": text})
        except Exception as error:
            await show((self._failed_download, f"The {what} was not downloaded. {_in_words(error)}"))
        self._calculations.keep(**{what: None})
        await show((self._is_being_prepared[what], False))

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
        what_if = self._shown()
        texts = [*self._cautions_of_address(), *(what_if.cautions if what_if else ())]
        return ui.TagList(*(ui.p(prose(text), class_="warning") for text in texts))

    def status(self) -> ui.Tag:
        if not (stage := self._stage()):
            return ui.p(prose(self._trouble()), class_="stuck")
        if stage == "drawing":
            return ui.p(ui.tags.progress(), "Drawing…", class_=stage)
        reactive.invalidate_later(_SECONDS_BETWEEN_REPORTS_OF_PROGRESS)
        share_done = self._calculations.share_done("present")
        bar = ui.tags.progress(value=f"{share_done:.2f}" if share_done else None)
        first = " The first time after installing can take a minute." * (self._shown() is None)
        return ui.p(bar, f"Simulating…{first}", class_=stage)

    def ranking(self) -> ui.HTML:
        return ui.HTML(_needed(self._shown).ranking().html())

    def downloads(self) -> ui.TagList:
        news = [ui.p(f"Preparing the {what}…") for what, is_so in self._is_being_prepared.items() if is_so()]
        return ui.TagList(*news, (failure := self._failed_download()) and ui.p(printable(failure), class_="problem"))


def _values_if_sound(setting: Setting | None) -> Values | None:
    return None if setting is None or setting.problems else setting.values


def _in_words(error: Exception) -> str:
    if isinstance(error, InputError):
        return error.problem[0].upper() + error.problem[1:]
    log.error("couponsim has a fault.", exc_info=error)
    return "That failed, and the terminal says why."


def _needed(value: reactive.Value[Content | None]) -> Content:
    """Its content. While it has none, whatever needs it is left empty."""
    req(content := value())
    return cast(Content, content)


def _named(name: str, make: Callable[[], Content]) -> Callable[[], Content]:
    def function() -> Content:
        return make()

    function.__name__ = name
    return function


def _as_html(html: reactive.Value[str]) -> ui.HTML:
    return ui.HTML(html())


def _html(make: Callable[[], Section | None]) -> str:
    section = make()
    return "" if section is None else section.html()
