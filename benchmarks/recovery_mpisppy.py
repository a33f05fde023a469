"""mpi-sppy on our Pyomo blocks: a hedging hub, a Lagrangian spoke and an incumbent spoke.

recovery.py starts it on three ranks. It has our bundles, linked variables and rho, linearised
proximal terms and a persistent HiGHS. Every variable is relaxed, so unlike our methods it need
not find a whole plan.
"""

import sys
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from mpisppy.spin_the_wheel import WheelSpinner
from mpisppy.utils import cfg_vanilla, config, sputils
from timing import shared_study

from railhedge.optimizers.solve.recovery.problem import RollingStock
from railhedge.optimizers.stochastic.extensive import add_scenarios
from railhedge.optimizers.stochastic.hedging import BUNDLE_SIZE, RHO_SHARE
from railhedge.optimizers.stochastic.risk import Risk
from railhedge.pipeline.io.stores.scenarios import ScenarioSet
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.simulators.keys import scenario_key
from railhedge.workflows.registry import load_study


def bundle(name: str, problem: RollingStock) -> Any:
    model: Any = pyo.ConcreteModel()
    stage, first = problem.first_stage(model), int(name.removeprefix("bundle")) * BUNDLE_SIZE
    add_scenarios(model, stage, problem, range(first, first + BUNDLE_SIZE), Risk(), Deadline())
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)  # type: ignore[union-attr]
    sputils.attach_root_node(model, stage.cost, list(stage.linked))
    own_costs = [move.cost for move in problem.network.moves if move.trip]
    worth = [*own_costs, *(stage.worth or ())[len(own_costs) :]]
    model.rho = [(id(var), RHO_SHARE * each) for var, each in zip(stage.linked, worth, strict=True)]
    return model


def main(folder: Path, days: int) -> None:
    study = load_study(shared_study("c5"), ["solver.recourse=recovery"])
    stored = ScenarioSet.at(folder / "scenarios/train", scenario_key(study, "train"), days, 1)
    cfg: Any = config.Config()
    for group in ("popular", "two_sided", "ph", "lagrangian", "xhatshuffle"):
        getattr(cfg, f"{group}_args")()
    cfg.solver_name, cfg.max_solver_threads, cfg.default_rho = "appsi_highs", 1, 100
    cfg.rel_gap, cfg.max_iterations = 0.01, 1000
    cfg.linearize_proximal_terms = True
    names = [f"bundle{number}" for number in range(days // BUNDLE_SIZE)]
    given = cfg, bundle, None, names
    own: Any = {"scenario_creator_kwargs": {"problem": RollingStock.stored(study, {0: stored})}}
    hub = cfg_vanilla.ph_hub(*given, **own, rho_setter=lambda model, **_: model.rho)
    kinds = cfg_vanilla.lagrangian_spoke, cfg_vanilla.xhatshuffle_spoke
    spokes = [spoke(*given, **own) for spoke in kinds]
    WheelSpinner(hub, spokes).spin()


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[attr-defined]
    main(Path(sys.argv[1]), int(sys.argv[2]))
