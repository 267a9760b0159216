"""Copies of a user's policies, mechanisms and metrics, one for each block of each replication."""

import copy
import random
from typing import Any, TypeVar

import numpy as np

Template = TypeVar("Template")


def copy_with_own_luck(template: Template, replication: int, first_row: int) -> Template:
    """A deep copy. Its random generators get streams of their own, or replications would not be independent.

    The copy for the first consumers in the first replication keeps the streams that it was given.
    """
    copied: dict[int, Any] = {}
    result = copy.deepcopy(template, copied)
    if replication == first_row == 0:
        return result
    for part in copied.values():
        if isinstance(part, np.random.BitGenerator):
            part.state = type(part)([int(part.random_raw()), replication, first_row]).state
        elif isinstance(part, random.Random):
            part.seed(f"{part.random()}/{replication}/{first_row}")
    return result
