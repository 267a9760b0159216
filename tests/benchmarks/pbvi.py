"""pomdp-toolkit's PBVI_SSEA as a peer, given each model in the form that suits it best."""

import contextlib
import io

import numpy as np

with contextlib.redirect_stdout(io.StringIO()):  # each of its modules says that there is no GPU
    from pomdp_toolkit import POMDP, Belief
    from pomdp_toolkit.solvers.pbvi_ssea import PBVI_SSEA


def solve(chains, cost, signal, discount, belief, expansions, passes, eps=1e-6):
    """Returns the peer's cost vectors over our states, and their offers.

    It observes after the move, so its state is ours together with the last signal. Its rewards are the
    highest cost less each cost, because it starts from values that must be too low.
    """
    offers, states, signals = signal.shape
    size, top = states * signals, cost.max()
    transition = np.einsum("aij,aio,p->ipajo", chains, signal, np.ones(signals)).reshape(size, offers, size)
    observation = np.tile(np.eye(signals)[:, None, :], (states, offers, 1))
    reward = np.broadcast_to(
        np.repeat((top - cost).T, signals, axis=0)[:, :, None, None], (size, offers, size, signals)
    )
    start = np.zeros(size)
    start[::signals] = belief
    model = POMDP(size, offers, signals, observation, transition, reward, start_probabilities=start)
    values, _ = PBVI_SSEA.solve(
        model,
        expansions=expansions,
        update_passes=passes,
        initial_belief=Belief(model, start),
        gamma=discount,
        eps=eps,
        rng=0,
        history_tracking_level=0,
        print_progress=False,
        print_stats=False,
    )
    return top / (1 - discount) - values.alpha_vector_array[:, ::signals], np.asarray(values.actions)
