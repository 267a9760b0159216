"""What is valid in a scenario, and probably not what was meant."""

import logging

from policies.catalogue.hearing import HearsFriends
from policies.catalogue.yardsticks import KIND, secret_told_to
from scenarios.wording import some_of
from sim.errors import shown, suggest
from sim.experiment.design import Experiment
from sim.mechanisms.word_of_mouth import WordOfMouth

log = logging.getLogger("couponsim")


def may_look_at_friends(experiment: Experiment) -> bool:
    has_word_of_mouth = any(isinstance(one, WordOfMouth) for one in experiment.mechanisms)
    assumes_it = any(isinstance(one, HearsFriends) and one.chance for one in experiment.policies)
    return has_word_of_mouth or assumes_it or bool(experiment.fast_paths.of_own_code().not_local)


def warn_of_told_kinds(experiment: Experiment) -> None:
    """A fit finds that there are kinds of customers, and not who is of which."""
    if told := [one.label for one in experiment.policies if secret_told_to(one, experiment.setting) == KIND]:
        log.warning(
            "%s would have to be told each customer's true kind, and so may do better here than for you. Add "
            'knows = "segment", or use a policy that learns.',
            some_of(told),
        )


def warn_of_what_is_in_vain(experiment: Experiment) -> None:
    if experiment.is_coupled and experiment.replications == 1:
        cause = next(iter(experiment.fast_paths.not_local), "a cap, a random scare or a policy")
        log.warning("Intervals need replications > 1, since %s may tie consumers together.", cause)
    last = experiment.periods - 1
    for late in sorted({scare.at for scare in experiment.events if scare.at and scare.at > last}):
        log.warning("The scare in period %d never strikes, as the run's last period is %d.", late, last)
    if "arrives" in experiment.population.attributes:
        log.warning(
            "The attribute 'arrives' does not set when anyone joins. Give a segment the key `arrives` for that."
        )
    for one in (*experiment.mechanisms, *experiment.metrics):
        for method in one.methods_never_called():
            problem = f"Nothing calls {method}() of the {one.ROLE} {shown(one.name_in_results)}, as it is no hook."
            log.warning("%s %s", problem, suggest(method, one.HOOKS))
    for mechanism in experiment.mechanisms:
        if not mechanism.overridden_hooks():
            name = shown(mechanism.name_in_results)
            log.warning("The mechanism %s changes nothing, as it has none of the methods that a market calls.", name)
