"""`explore`: serve the page until Ctrl-C."""

import errno
import socket
import threading
import webbrowser
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from couponsim.page.form import Form
from couponsim.page.guard import HOST, Guard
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
    whole = Scenario(scenario, settings, plugins)
    single = whole.middle()
    single.check()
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

        app = App(layout.page(form, notes), visit, static_assets=layout.FILES, test_mode=False)
        rendered: Any = app.ui
        rendered["html"] = layout.finished(rendered["html"])
        guard = Guard(app, listener.getsockname()[1])
        options: dict[str, Any] = {"ws": "websockets-sansio", "lifespan": "off", "timeout_graceful_shutdown": 1}
        server = uvicorn.Server(uvicorn.Config(guard, log_config=None, access_log=False, **options))
        # In a thread, since a notebook has an event loop of its own in this one.
        serving = ThreadPoolExecutor(1).submit(server.run, [listener])
        try:
            with suppress(KeyboardInterrupt):
                print(guard.address, flush=True)
                if browser:
                    threading.Thread(target=webbrowser.open, args=(guard.address,), daemon=True).start()
                while not serving.done():
                    wait([serving], 0.2)  # Windows lets Ctrl-C through only between waits
        finally:
            server.should_exit = True
        serving.result()


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        fault = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({error.strerror})"
        raise InputError(
            f"port {port} {fault}. Give another, or leave the flag out to get a free one.", "--port"
        ) from None
