"""What a new fit takes over from an earlier scenario, so that the same customers stay held out."""

import json
import logging
from pathlib import Path

from scenarios.inputs import document, schema
from scenarios.inputs.document import Document
from scenarios.inputs.scenario import Scenario, Source
from scenarios.wording import listed
from sim import limits
from sim.errors import InputError, check_count, located

notices = logging.getLogger("couponsim")

_CARRIED = ("seed", "trial")


def trial_of(source: Source) -> Document:
    """From a scenario that was named for its trial, and so must have one."""
    scenario = Scenario(source)
    with located(source=scenario.source):
        if not scenario.document.get("trial"):
            raise InputError(
                "it has no [trial] to carry. Give the scenario that the send lists were made with.", "--trial"
            )
        return _carried(scenario.document, scenario.source or "the given scenario")


def trial_of_earlier_fit(path: Path) -> Document:
    """From the scenario that a new fit is to replace, if there is one."""
    if not path.is_file():
        return {}
    try:
        with located(source=str(path)):
            return _carried(document.read(path), str(path))
    except InputError as error:
        notices.warning("No [trial] or seed is carried from the earlier scenario, so any hold-out is lost. %s", error)
        return {}


def loses_no_edit(path: Path, record: Path, carried: Document) -> bool:
    """Whether the scenario at `path` is the one in its fit's `record`, but for what is `carried`."""
    try:
        edited = document.read(path)
        written = dict(json.loads(record.read_bytes())["scenario"])
    except (OSError, ValueError, TypeError, KeyError):
        return False
    return edited == {key: value for key, value in written.items() if key not in _CARRIED} | carried


def _carried(scenario: Document, name: str) -> Document:
    carried: Document = {}
    said = []
    if "seed" in scenario:
        carried["seed"] = check_count(scenario["seed"], "seed", 0, limits.SEED)
        said.append(f"seed = {carried['seed']}")
    if "trial" in scenario:
        with located("trial"):
            keys = schema.parse(schema.TrialKeys, scenario["trial"])
        carried["trial"] = {key: float(share) for key, share in keys.model_dump(exclude_unset=True).items()}
        said += [f"trial.{key} = {share:g}" for key, share in carried["trial"].items()]
    if said:
        notices.info("The new scenario keeps %s from %s.", listed(said), name)
    return carried
