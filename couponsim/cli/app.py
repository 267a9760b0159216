"""The commands and their flags. Each imports what it needs when it runs, so `--help` is quick."""

import atexit
import gc
import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from couponsim.cli import display, logs, quick_imports
from couponsim.cli.help import GroupedCommand
from couponsim.cli.options import Decimal, EdgeList, Encoding, Plugins, ScenarioName, Settings, Sheet, given, parsed
from sim.errors import InputError

_OBJECTS_BETWEEN_COLLECTIONS = 300_000

app = typer.Typer(
    help="When to send a personalised offer, and what each rule costs across a customer base.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _usual_folder(scenario: str) -> Path:
    from scenarios.inputs.document import find, is_folder_of_a_fit

    path = find(scenario)
    folder = path.resolve().parent
    if path.name == "scenario.toml" and is_folder_of_a_fit(folder):
        own = Path("outputs", f"{folder.name}-run")
        if Path(scenario).name != path.name:
            return own
        # Scripts rely on the folder that is named after the file.
        display.complain(f"Every fit's scenario.toml goes to outputs/scenario. For {own}, name the fit's folder alone.")
    return Path("outputs", f"{folder.name}-repeat" if path.suffix == ".json" else path.stem)


@app.command(cls=GroupedCommand)
def run(
    scenario: ScenarioName,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: outputs/SCENARIO.")] = None,
    settings: Settings = None,
    consumers: Annotated[
        str | None, typer.Option(metavar="TABLE", help="A table of consumers, in place of all segments.")
    ] = None,
    network: EdgeList = None,
    plugins: Plugins = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Start a local cluster of N processes.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask scheduler.")] = None,
    log: Annotated[
        str | None, typer.Option(metavar="POLICY", help="Also write this policy's offers as log.csv.")
    ] = None,
    report: Annotated[bool, typer.Option(help="Write report.html and its figures.")] = True,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Compare policies on a population, and write a report."""
    from couponsim.commands.running import run

    reading = given(encoding=encoding, decimal=decimal, sheet=sheet)
    if reading and consumers is None and network is None:
        key = next(iter(reading))
        raise InputError(
            f"it goes with --consumers or --network. For a scenario's `file`, put `{key}` beside that.", f"--{key}"
        )
    try:
        results = run(
            scenario,
            out=out or _usual_folder(scenario),
            settings=parsed(settings) | ({} if log is None else {"output.log": log}),
            consumers=None if consumers is None else {"file": consumers, **reading},
            network=network if network is None or consumers else {"file": network, **reading},
            plugins=plugins or (),
            workers=workers,
            scheduler=scheduler,
            report=report,
            progress=True,
        )
    except KeyboardInterrupt:
        display.complain("Stopped. Any finished pieces are kept: give the same command to go on from here.")
        raise typer.Exit(130) from None
    display.comparison(results, has_report=report)


@app.command(cls=GroupedCommand)
def explore(
    scenario: ScenarioName = "loyalty",
    port: Annotated[int, typer.Option(metavar="N", help="Default: any free one.", show_default=False)] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
    settings: Settings = None,
    plugins: Plugins = None,
) -> None:
    """Open a what-if page with sliders in the browser. Ctrl-C stops it."""
    from couponsim.page.serving import explore

    explore(scenario, port=port, browser=browser, settings=parsed(settings), plugins=plugins or ())


@app.command(cls=GroupedCommand)
def solve(
    scenario: ScenarioName,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    gap: Annotated[float, typer.Option(metavar="SHARE", help="Stop once the bounds are this close.")] = 1e-6,
    points: Annotated[int, typer.Option(metavar="N", help="Stop at this many beliefs.")] = 500,
) -> None:
    """Show each segment's optimal policy and its cost, without simulating."""
    from couponsim.commands.solving import solve
    from scenarios.progress import progress

    with progress("Solving", show=True):
        solutions = solve(scenario, settings=parsed(settings), gap=gap, points=points)
    display.solutions(solutions, as_json=as_json)


app.command(cls=GroupedCommand)(logs.check)
app.command(cls=GroupedCommand)(logs.fit)
app.command(cls=GroupedCommand)(logs.recommend)
app.command(cls=GroupedCommand)(logs.measure)


@app.command()
def paper(out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("outputs/paper")) -> None:
    """Redraw the paper's figures, and check its claims."""
    from couponsim.commands.reproducing import paper

    display.claims(paper(out=out, progress=True), out)


@app.command()
def export(
    scenario: ScenarioName,
    out: Annotated[Path | None, typer.Option(metavar="FILE.POMDP", help="Default: standard output.")] = None,
    segment: Annotated[str | None, typer.Option(metavar="NAME", help="Needed if there are several.")] = None,
    settings: Settings = None,
) -> None:
    """Write a segment's model for pomdp-solve or SARSOP."""
    from couponsim.commands.exporting import export

    text = export(scenario, out=out, segment=segment, settings=parsed(settings))
    if out is None:
        sys.stdout.write(text)
    else:
        display.say(f"Wrote {out}.")


@app.command("list")
def list_all(plugins: Plugins = None) -> None:
    """List the bundled scenarios, and the policies, mechanisms and metrics."""
    from couponsim.commands.starting import described, list_scenarios
    from scenarios.inputs.plugins import ROLES, Catalogue

    catalogue = Catalogue(plugins or ())
    classes = {role.key.title(): described(role, catalogue) for role in ROLES if catalogue.names(role)}
    display.listing({"Scenarios": list_scenarios()} | classes)


@app.command()
def init(
    name: Annotated[str, typer.Argument(help="The file's name. A bundled name copies that one.")] = "scenario",
) -> None:
    """Write a commented scenario file to edit."""
    from couponsim.commands.starting import init

    path = init(name)
    display.say(f"Wrote {path}. Edit it, then: couponsim run {path}")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        display.say(f"couponsim {version('couponsim')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


def _make_the_process_ours() -> None:
    """What only a program may do, and no library."""
    # Most objects come from imports and live to the end, so looking for garbage among them is time lost.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    logging.getLogger("couponsim.kernels").setLevel(logging.DEBUG)
    if sys.argv[1:2] == ["run"]:  # `explore`, for one, has threads at work while libraries load
        quick_imports.install()


def main(arguments: list[str] | None = None) -> None:
    """Exits with 2 for bad input, 1 when the machine fails us, and 130 on Ctrl-C."""
    if arguments is None:
        _make_the_process_ours()
    log = logging.getLogger("couponsim")
    handler = display.Notices()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        app(arguments, prog_name="couponsim")
    except InputError as error:
        display.complain(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        display.complain("Error: there is not enough memory. Use fewer consumers or rows, or a larger machine.")
        sys.exit(1)
    except OSError as error:
        display.complain(f"Error: {error}. Earlier results are whole. Mend that, and give the same command again.")
        sys.exit(1)
    finally:
        log.removeHandler(handler)
