"""`fit`: from an offer log to a scenario, with a verdict on whether the log supports it."""

import json
import logging
import re
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from couponsim.commands.log_arguments import reads_a_log
from couponsim.commands.reported import Reported
from couponsim.commands.strictness import strictness
from couponsim.retail.fitting import calibrate
from couponsim.retail.logs import panels
from couponsim.retail.logs import reading as logs
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.trials import carrying
from scenarios import progress as meter
from scenarios.files.folder import Folder
from scenarios.files.reader import Origins, as_origins
from scenarios.inputs.scenario import Source
from scenarios.inputs.writing import to_toml
from scenarios.wording import Grid, amount, decimals, span
from sim.consumers.offers import check_margin
from sim.errors import check_choice, check_count
from sim.horizon import Horizon, check_discount
from sim.notebook import cell_html

if TYPE_CHECKING:
    from couponsim.retail.findings.findings import Findings
    from scenarios.reports.page import Report

notices = logging.getLogger("couponsim")

MOST_STATES = 6
_LESSER = r"chance of|.* if .*, (quiet|inactive)$"
_CHAINS = {"auto": None, "same": False, "by-offer": True}


@dataclass(frozen=True)
class Fit(Reported):
    """`scenario` can be given to `run` and `recommend` as it is. `details` is the content of fit.json."""

    verdict: str
    answer: str
    warnings: list[str]
    parameters: pd.DataFrame
    scenario: dict[str, Any] = field(repr=False)
    details: dict[str, Any] = field(repr=False)

    @property
    def decision(self) -> str:
        """One of "go ahead", "run a trial first" or "do not target"."""
        return str(self.details["decision"])

    @property
    def findings(self) -> dict[str, bool]:
        """Whether the log shows `kinds`, `spells`, `carry_over` and `activity`."""
        return dict(self.details["findings"])

    @property
    def saving(self) -> dict[str, float] | None:
        """The `share` that the first policy should save, from `low` to `high`. None if the log cannot say."""
        saving: dict[str, float] | None = self.details["saving"]
        return saving

    def _repr_html_(self) -> str:
        return cell_html([self.answer, *self.warnings], *main_tables(self))


def main_tables(fitted: Fit) -> list[Grid]:
    """The parameters, if the log supports them. Those of replies and of inactive customers are left to the report."""
    if fitted.verdict != "supported":
        return []
    places = decimals(fitted.parameters.estimate) + 1
    rows = [
        [
            *(row[name] for name in ("parameter", "segment", "offer")),
            amount(row["estimate"], places),
            span(row["low"], row["high"], places),
        ]
        for row in fitted.parameters.to_dict("records")
        if not re.match(_LESSER, row["parameter"])
    ]
    return [(["parameter", "segment", "offer", "estimate", "95% interval"], rows, 3)]


@reads_a_log
def fit(
    log: Origins,
    *,
    out: str | Path | None = None,
    states: int = 2,
    chains: str = "auto",
    discount: float = 0.95,
    values: Mapping[str, float] | None = None,
    margin: float = 1,
    price: Mapping[str, float] | None = None,
    random: bool = False,
    trial: Source | None = None,
    strict: bool = False,
    purchases: Origins | None = None,
    progress: bool = False,
    **how_to_read: Any,
) -> Fit:
    """Fit a scenario to a log, and judge whether the log supports it.

    Args:
        out: A folder for scenario.toml, fit.json and report.html.
        states: The number of alert states, from 2 to 6.
        chains: "same" for all offers, "by-offer", or "auto" to let the log decide.
        discount: The scenario's discount per period.
        values: What each response costs, as in {"click": -5}.
        margin: The share of spend that is profit.
        price: What it costs to send each named offer once, as in {"targeted": 0.35}.
        random: Whether you vouch that offers went out by lot. A slight link to earlier outcomes is then ignored.
        trial: An earlier scenario, whose `trial` and `seed` the new one keeps. By default it is the one in `out`.
        strict: Whether any warning is an InputError, with nothing written.

    Returns:
        The `decision`, `verdict`, `answer`, `findings`, `saving` and `parameters`, and the `scenario` to give to
        `run` and `recommend`. The scenario remembers how the log was read.

    Example:
        >>> fitted = couponsim.fit("sends.csv", purchases="orders.csv", targeted=["*picked*"])  # doctest: +SKIP
        >>> couponsim.run(fitted.scenario)  # doctest: +SKIP
    """
    check_count(states, "--states", 2, MOST_STATES)
    check_choice(chains, _CHAINS, "choice of chains", "--chains")
    check_margin(margin, "--margin")
    Horizon.of_run(check_discount(discount))
    options = LogOptions.of(**how_to_read)
    steps = logs.STEPS + calibrate.STEPS + 2
    with strictness(is_strict=strict) as watch, meter.progress("Fitting", steps, show=progress) as advance:
        carried = {} if trial is None else carrying.trial_of(trial)
        read = logs.read_log(log, purchases, options, advance=advance)
        try:
            prepared = panels.prepare(read, values or {})
            prices = panels.check_prices(prepared, margin, price or {})
        finally:  # the notes may well explain a refusal
            read.notes.publish()
        del read
        watch.stop_if_warned()  # so as not to fit in vain

        from couponsim.retail.findings.findings import Findings
        from couponsim.retail.findings.fitted import Fitted

        files = ["scenario.toml", "fit.json", "report.html"]
        with nullcontext() if out is None else Folder(out, "fit", files) as folder:
            if folder is not None and trial is None:
                carried = carrying.trial_of_earlier_fit(folder.path / "scenario.toml")
            calibration = calibrate.calibrate(
                prepared.panel,
                prepared.kind,
                states,
                _CHAINS[chains],
                prepared.costs,
                advance,
                mail=prepared.mail,
                is_random=random,
            )
            first = as_origins(log)[0]
            name = "the log" if isinstance(first, pd.DataFrame) else Path(first).name
            findings = Findings(name, Fitted(prepared, calibration, margin, prices), discount)
            record = findings.record()
            record["scenario"] |= carried
            advance(1)
            for notice in findings.notices:
                notices.info("%s", notice)
            watch.stop_if_warned(findings.warnings)
            if folder is not None:
                _write(findings, record, folder.staging)
                is_whole = carrying.loses_no_edit(folder.path / "scenario.toml", folder.path / "fit.json", carried)
                folder.publish(watch.stop_if_warned, edits_carried=["scenario.toml"] if is_whole else [])
    found = (findings.verdict, findings.answer, findings.warnings, findings.parameters)
    return Fit(*found, record["scenario"], record, _report=partial(_report, findings))


def _report(findings: "Findings") -> "Report":
    from couponsim.retail.reports.fit import report_of

    return report_of(findings)


def _write(findings: "Findings", record: dict[str, Any], folder: Path) -> None:
    heading = (
        f"# Written by `couponsim fit`. The decision is: {record['decision']}. See report.html beside this file.\n"
    )
    (folder / "scenario.toml").write_text(heading + to_toml(record["scenario"]), encoding="utf-8")
    (folder / "fit.json").write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    _report(findings).write(folder)
