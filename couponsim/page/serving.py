"""`explore`: serve the page until Ctrl-C."""

import asyncio
import errno
import socket
import threading
import webbrowser
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from couponsim.page.form import Form
from couponsim.page.guard import HOST, Guard
from couponsim.page.heard_warnings import heard_warnings
from scenarios.inputs.plugins import Plugin
from scenarios.inputs.scenario import Scenario, Source
from sim.errors import InputError, check_count


def explore(
    scenario: Source = "loyalty",
    *,
    port: int = 0,
    browser: bool = True,
    settings: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
) -> None:
    """Serve a what-if page for a scenario on this machine, print its address, and return on Ctrl-C.

    Args:
        scenario: A TOML file, a bundled scenario's name, a run.json, or a dictionary of a scenario's keys.
        port: The port to listen on. With 0, any free one is taken.
        browser: Whether to open the page.
        settings: Dotted keys and their new values, as `--set` gives them.
        plugins: Classes of your own, or Python files that define them, for the scenario to name.

    Example:
        >>> couponsim.explore("loyalty")  # doctest: +SKIP
        http://127.0.0.1:43817/?token=...
    """
    check_count(port, "--port", 0, 65_535)
    with serving(Scenario(scenario, settings, plugins), port) as (address, server), suppress(KeyboardInterrupt):
        print(address, flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        while not server.done():
            wait([server], 0.2)  # Windows lets Ctrl-C through only between waits


@contextmanager
def serving(whole: Scenario, port: int = 0) -> Iterator[tuple[str, Future[None]]]:
    """Gives the page's address, and the server's work, which ends with the block."""
    single = whole.middle()
    with heard_warnings() as at_first:
        single.check()
    with heard_warnings() as each_time:
        single.check()
    of_reading_files = [warning for warning in at_first if warning not in each_time]
    form = Form(single)
    notes = ["The scenario's sweep is left aside, and the page starts at its middle values."] * bool(whole.sweep.values)
    notes += ["This page leaves [uncertain] aside, and uses the scenario's own values."] * bool(whole.uncertain.worlds)
    with _listening(port) as listener:
        import uvicorn
        from shiny import App

        from couponsim.page import layout
        from couponsim.page.visit import Visit

        def visit(inputs: Any, outputs: Any, session: Any) -> None:
            Visit(form, inputs, session)

        app = App(layout.page(form, notes, of_reading_files), visit, static_assets=layout.FILES, test_mode=False)
        rendered: Any = app.ui
        rendered["html"] = layout.finished(rendered["html"])
        guard = Guard(app, listener.getsockname()[1])
        options: dict[str, Any] = {"ws": "websockets-sansio", "lifespan": "off", "timeout_graceful_shutdown": 1}
        server = uvicorn.Server(uvicorn.Config(guard, log_config=None, access_log=False, **options))
        work = asyncio.run_coroutine_threadsafe(server.serve([listener]), _event_loop())
        try:
            yield guard.address, work
        finally:
            server.should_exit = True
            work.result()


@cache
def _event_loop() -> asyncio.AbstractEventLoop:
    """One for all pages, as Shiny binds its lock to the first. It has a thread, as a notebook's loop has ours."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        fault = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({error.strerror})"
        raise InputError(
            f"port {port} {fault}. Give another, or leave the flag out to get a free one.", "--port"
        ) from None
