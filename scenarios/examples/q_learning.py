"""Q-learning with NumPy alone, on many consumers at once, and its regret. It needs Gymnasium."""

from collections.abc import Callable
from typing import Any

import numpy as np

from couponsim.envs import PopulationEnv

BINS = 40
EPISODES = 12
LEARNING_RATE = 0.1
EXPLORATION = 0.5


def binned(observations: dict[str, Any]) -> Any:
    """Each consumer's belief in Alerted, as a row of the table."""
    return np.minimum(observations["belief"][:, 1] * BINS, BINS - 1).astype(int)


def learn(envs: PopulationEnv, episodes: int) -> Any:
    """The table of Q values: belief × offer."""
    values = np.zeros((BINS, 2))
    rng = np.random.default_rng(0)
    for episode in range(1, episodes + 1):
        rows = binned(envs.reset(seed=episode)[0])
        is_over = False
        while not is_over:
            is_random = rng.random(rows.size) < EXPLORATION
            offers = np.where(is_random, rng.integers(2, size=rows.size), values[rows].argmax(axis=1))
            observations, rewards, _, truncated, _ = envs.step(offers)
            errors = rewards + envs.discount * values[binned(observations)].max(axis=1) - values[rows, offers]
            # Each entry moves by the mean error of those who met it, and less where they are few.
            entries = 2 * rows + offers
            mean_errors = np.bincount(entries, errors, values.size) / (np.bincount(entries, None, values.size) + 10)
            values += LEARNING_RATE * mean_errors.reshape(values.shape)
            rows = binned(observations)
            is_over = truncated.all()
    return values


def cost(envs: PopulationEnv, policy: Callable[[dict[str, Any]], Any]) -> float:
    """The mean discounted cost, with the same luck for every policy."""
    observations, _ = envs.reset(seed=0)
    total = 0.0
    weight = 1.0
    is_over = False
    while not is_over:
        observations, rewards, _, truncated, _ = envs.step(policy(observations))
        total = total - weight * rewards.mean()
        weight = weight * envs.discount
        is_over = truncated.all()
    return float(total)


if __name__ == "__main__":
    envs = PopulationEnv(2000, "paper-figure-3")
    values = learn(envs, EPISODES)
    learned = cost(envs, lambda observations: values[binned(observations)].argmax(axis=1))
    optimal = cost(envs, lambda observations: envs.optimal_action())
    never = cost(envs, lambda observations: np.zeros(envs.num_envs, dtype=int))
    print(f"Q-learning costs {learned:.2f}, the optimum {optimal:.2f}, and never targeting {never:.2f}.")
    print(f"Regret: {learned - optimal:.2f} per consumer.")
