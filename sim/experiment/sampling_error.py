"""How far a mean of independent samples may be off."""

import numpy as np
from scipy import special

from sim.arrays import Floats


def margin_of_mean(samples: Floats) -> Floats:
    """Half of Student's 95% interval, along the first axis. One sample gives NaN."""
    count = len(samples)
    if count == 1:
        return np.full(samples.shape[1:], np.nan)
    spread = np.ascontiguousarray(samples).std(axis=0, ddof=1) / np.sqrt(count)
    return np.asarray(special.stdtrit(count - 1, 0.975) * spread)
