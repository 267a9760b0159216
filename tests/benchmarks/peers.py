"""The same two-state simulation written three other ways. Each is handed its thresholds for free."""

import mesa
import numba
import numpy as np

from sim.luck import period_key, uniform

GENERIC, NORMAL, ALERTED = 3.0, 1.0, 12.0


class Shopper(mesa.Agent):
    def __init__(self, model, become, stay, threshold):
        super().__init__(model)
        self.become, self.stay, self.threshold = become, stay, threshold
        self.belief = become / (become + 1 - stay)
        self.alerted = self.was_alerted = self.random.random() < self.belief
        self.targeted = False
        self.cost = 0.0

    def step(self):
        self.targeted, self.was_alerted = self.belief <= self.threshold, self.alerted
        if self.targeted:
            self.cost += self.model.weight * (ALERTED if self.alerted else NORMAL)
            self.belief = self.stay if self.alerted else self.become
        else:
            self.cost += self.model.weight * GENERIC
            self.belief = self.become + (self.stay - self.become) * self.belief
        self.alerted = self.random.random() < (self.stay if self.alerted else self.become)


class MesaShop(mesa.Model):
    """Mesa as its tutorial teaches it: a step for each agent, and a DataCollector."""

    def __init__(self, become, stay, threshold, discount):
        super().__init__(rng=1)
        self.discount, self.weight = discount, 1.0
        Shopper.create_agents(self, len(become), become.tolist(), stay.tolist(), threshold.tolist())
        reporters = {
            "cost": lambda model: model.agents.agg("cost", np.mean),
            "alerted_share": lambda model: model.agents.agg("was_alerted", np.mean),
            "targeted_share": lambda model: model.agents.agg("targeted", np.mean),
        }
        self.datacollector = mesa.DataCollector(model_reporters=reporters)

    def step(self):
        self.agents.do("step")
        self.weight *= self.discount
        self.datacollector.collect(self)


def numpy_in_place(become, stay, threshold, discount, periods):
    """No allocation in the loop, and arithmetic in place of masks, which mispredict branches."""
    rng, size = np.random.default_rng(1), become.size
    slope, belief = stay - become, become / (become + 1 - stay)
    alerted = rng.random(size) < belief
    total, luck, work = np.zeros(size), np.empty(size), np.empty(size)
    targeted, both, history = np.empty(size, bool), np.empty(size, bool), []
    code, violations = np.empty(size, np.int8), np.zeros(size, np.int32)
    for period in range(periods):
        weight = discount**period
        np.less_equal(belief, threshold, out=targeted)
        np.logical_and(targeted, alerted, out=both)
        violations += both
        np.multiply(both.view(np.int8), int(ALERTED - NORMAL), out=code)
        code -= targeted.view(np.int8) * np.int8(GENERIC - NORMAL)
        code += int(GENERIC)
        np.multiply(code, weight, out=work)
        total += work
        history.append((total.sum(), total @ total, np.count_nonzero(alerted), np.count_nonzero(targeted)))
        np.logical_not(targeted, out=targeted)
        belief *= targeted
        belief += both
        belief *= slope
        belief += become
        np.multiply(slope, alerted, out=work)
        work += become
        np.less(rng.random(out=luck), work, out=alerted)
    return history[-1][0] / size


@numba.njit(error_model="numpy", fastmath={"reassoc"})
def _fused_period(period, weight, become, stay, threshold, belief, alerted, total):
    key, cost = period_key(1, period), 0.0
    for i in range(total.size):
        a, s, p, state = become[i], stay[i], belief[i], alerted[i]
        targeted, chance = p <= threshold[i], s if state else a
        total[i] += weight * ((ALERTED if state else NORMAL) if targeted else GENERIC)
        cost += total[i]
        belief[i] = chance if targeted else a + (s - a) * p
        alerted[i] = uniform(key, np.uint64(i)) < chance
    return cost


def fused_kernel(become, stay, threshold, discount, periods):
    """One kernel for the whole period, with the policy written into it."""
    belief, total = become / (become + 1 - stay), np.zeros(become.size)
    alerted = (np.random.default_rng(1).random(become.size) < belief).astype(np.uint8)
    for period in range(periods):
        cost = _fused_period(period, discount**period, become, stay, threshold, belief, alerted, total)
    return cost / become.size
