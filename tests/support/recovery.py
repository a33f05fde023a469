"""Small two-stage problems for the decompositions. Ranks import this module too."""

import os
import signal
import sys
import time
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

from railhedge.optimizers.solve.recovery.days import Conditions, Outage
from railhedge.optimizers.solve.recovery.problem import RollingStock
from railhedge.pipeline.model.two_stage import FirstStage
from railhedge.workflows.registry import load_study

TESTS = str(Path(__file__).parents[1])
MPIEXEC = Path(sys.executable).with_name("mpiexec")
FARMER_OPTIMUM = -108_390


@dataclass
class Farmer:
    """Birge and Louveaux, Introduction to Stochastic Programming, section 1.1."""

    factors: tuple = (1.2, 1.0, 0.8)
    dies: bool = False  # the last scenario's rank is killed as it builds it
    probabilities: np.ndarray = field(init=False)

    def __post_init__(self):
        self.probabilities = np.full(len(self.factors), 1 / len(self.factors))

    def first_stage(self, block):
        block.acres = pyo.Var(range(3), bounds=(0, 500))
        wheat, corn, beets = acres = list(block.acres.values())
        block.land = pyo.Constraint(expr=sum(acres) <= 500)
        return FirstStage(150 * wheat + 230 * corn + 260 * beets, acres)

    def scenarios(self, indices):
        for index in indices:
            if index == len(self.factors) - 1 and self.dies:
                os.kill(os.getpid(), signal.SIGKILL)
            yield partial(_harvest, self.factors[index])


def _harvest(factor, block, acres):
    block.bought = pyo.Var(range(2), domain=pyo.NonNegativeReals)
    block.sold = pyo.Var(range(4), domain=pyo.NonNegativeReals)
    bought, sold, block.rules = block.bought, block.sold, pyo.ConstraintList()
    block.rules.add(2.5 * factor * acres[0] + bought[0] - sold[0] >= 200)
    block.rules.add(3 * factor * acres[1] + bought[1] - sold[1] >= 240)
    block.rules.add(sold[2] + sold[3] <= 20 * factor * acres[2])
    sold[2].setub(6000)
    sales = 170 * sold[0] + 150 * sold[1] + 36 * sold[2] + 10 * sold[3]
    return 238 * bought[0] + 210 * bought[1] - sales


@dataclass
class Vans:
    """Own vans of 4 parcels cost 3 each; on the day, hired ones of 5 cost 7. Both are whole."""

    parcels: tuple

    @property
    def probabilities(self):
        return np.full(len(self.parcels), 1 / len(self.parcels))

    def first_stage(self, block):
        block.own = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 10))
        block.yard = pyo.Constraint(expr=block.own <= 9)
        return FirstStage(3 * block.own, [block.own])

    def scenarios(self, indices):
        return (partial(_hire, self.parcels[index]) for index in indices)


def _hire(parcels, block, linked):
    block.hired = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 10))
    block.carried = pyo.Constraint(expr=4 * linked[0] + 5 * block.hired >= parcels)
    return 7 * block.hired


def random_railway(path, seed, days=5, overrides=()):
    """The study at `path` with recovery recourse, on days of random loads, delays and outages."""
    study = load_study(path, ["solver.recourse=recovery", *overrides])
    rng, trips, drawn = np.random.default_rng(seed), study.timetable.trips, []
    for _ in range(days):
        late_s = rng.integers(900, size=len(trips)) * (rng.random(len(trips)) < 0.2)
        outages = tuple(
            Outage(t, rng.random(), trips[t].destination, end_s + 180, end_s + 3600)
            for t in rng.choice(len(trips), rng.integers(3), replace=False).tolist()
            for end_s in [trips[t].arrival_s + int(late_s[t])]
        )
        drawn.append(Conditions(study.ridership.loads * rng.uniform(0.6, 1.6), late_s, outages))
    return RollingStock.of_days(study, drawn)


def identify(rank, deadline):
    return rank.number, os.getpid(), sorted(name for name in os.environ if name.startswith("PMI"))


def fail_while_others_work(rank, deadline, failing):
    if rank.number == failing:
        raise ValueError("hail")
    return wait_for_deadline(rank, deadline)


def wait_for_deadline(rank, deadline):
    while not deadline.passed:
        time.sleep(0.01)
    return rank.number
