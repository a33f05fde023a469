"""SIPLIB's stochastic server location problems (Ntaimo and Sen, 2005), as a `TwoStage`.

The files are those that mpi-sppy ships: a ScenarioN.dat for each equally likely scenario.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from railhedge.pipeline.model.two_stage import BlockBuilder, FirstStage

OPTIMA = {"sslp_5_25_50": -121.60, "sslp_15_45_5": -262.40, "sslp_15_45_10": -260.50}
_OVERFLOW_COST = 1000


@dataclass(frozen=True)
class ServerLocation:
    folder: Path

    @property
    def probabilities(self) -> np.ndarray:
        count = len(list(self.folder.glob("Scenario[0-9]*.dat")))
        return np.full(count, 1 / count)

    def first_stage(self, block: Any) -> FirstStage:
        costs = self._read(0)["FixedCost"]
        block.opened = pyo.Var(list(costs), domain=pyo.Binary)
        block.at_most_all = pyo.Constraint(expr=sum(block.opened.values()) <= len(costs))
        cost = sum(each * block.opened[server] for server, each in costs.items())
        return FirstStage(cost, list(block.opened.values()))

    def scenarios(self, indices: Sequence[int]) -> Iterator[BlockBuilder]:
        return (partial(_assignment, self._read(index)) for index in indices)

    def _read(self, index: int) -> Any:
        return pyo.DataPortal(filename=str(self.folder / f"Scenario{index + 1}.dat")).data()


def _assignment(data: Any, block: Any, opened: Sequence[Any]) -> Any:
    servers = list(data["FixedCost"])
    clients = list(data["ClientPresent"])
    block.serves = serves = pyo.Var(clients, servers, domain=pyo.Binary)
    block.overflow = pyo.Var(servers, domain=pyo.NonNegativeReals)
    block.rules = pyo.ConstraintList()
    for client, present in data["ClientPresent"].items():
        block.rules.add(sum(serves[client, server] for server in servers) == present)
    for server, is_open in zip(servers, opened, strict=True):
        load = sum(data["Demand"][client, server] * serves[client, server] for client in clients)
        block.rules.add(load - block.overflow[server] <= data["Capacity"][None] * is_open)
    revenue = sum(each * serves[pair] for pair, each in data["Revenue"].items())
    return _OVERFLOW_COST * sum(block.overflow.values()) - revenue
