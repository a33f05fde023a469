"""mpi-sppy on our Pyomo blocks: a hedging hub, a Lagrangian spoke and an incumbent spoke.

recovery.py starts it on three ranks, as `recovery_mpisppy.py c5 FOLDER GAP` or with `sslp` for
`c5`. It has our bundles, each paying the mean direct cost as ours do, and linearised proximal
terms. Its HiGHS is persistent, and takes fixed variables as bounds instead of building rows anew.
On C5 every variable is relaxed, so unlike our methods it need not find a whole plan.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.spin_the_wheel import WheelSpinner
from mpisppy.utils import cfg_vanilla, config, sputils
from sslp import ServerLocation
from timing import shared_study

from railhedge.optimizers.solve.recovery.problem import RollingStock
from railhedge.optimizers.stochastic.extensive import add_scenarios
from railhedge.optimizers.stochastic.hedging import usual_bundles
from railhedge.optimizers.stochastic.risk import Risk
from railhedge.pipeline.io.stores.scenarios import ScenarioSet
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.simulators.keys import scenario_key
from railhedge.workflows.registry import load_study

DAYS = 100
# On C5, rho is this share of a variable's cost. On sslp it is 1, as in mpi-sppy's own example.
RHO_SHARE = 0.25


class FixedAsBounds(pyo.SolverFactory.get_class("appsi_highs")):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.update_config.treat_fixed_vars_as_params = False


def bundle(name: str, problem: Any, bundles: list[np.ndarray], direct: np.ndarray | None) -> Any:
    model = pyo.ConcreteModel()
    own = bundles[int(name.removeprefix("bundle"))].tolist()
    stage = problem.first_stage(model)
    add_scenarios(model, stage, problem, own, Risk(), Deadline())
    model.rho = []
    if direct is not None:
        levelled = (direct.mean(axis=0) - direct[own].mean(axis=0)).tolist()
        model.cost.expr += sum(c * x for c, x in zip(levelled, stage.linked, strict=True) if c)
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        costs = [move.cost for move in problem.network.moves if move.trip]
        worth = zip(stage.linked, [*costs, *stage.worth[len(costs) :]], strict=True)
        model.rho = [(id(variable), RHO_SHARE * each) for variable, each in worth]
    sputils.attach_root_node(model, stage.cost, list(stage.linked))
    model._mpisppy_probability = float(problem.probabilities[own].sum())
    return model


def c5(folder: Path) -> tuple[RollingStock, np.ndarray]:
    """With each day's crowding cost for each linked variable."""
    study = load_study(shared_study("c5"), ["solver.recourse=recovery"])
    stored = ScenarioSet.at(folder / "scenarios/train", scenario_key(study, "train"), DAYS, 1)
    problem = RollingStock.stored(study, {0: stored})
    linked = len(problem.first_stage(pyo.ConcreteModel()).linked)
    return problem, np.array([day.matrix.costs[:linked] for day in problem.scenarios(range(DAYS))])


def main(kind: str, folder: Path, gap: float) -> None:
    pyo.SolverFactory.register("appsi_highs")(FixedAsBounds)
    problem, direct = c5(folder) if kind == "c5" else (ServerLocation(folder), None)
    cfg: Any = config.Config()
    for group in ("popular", "two_sided", "ph", "lagrangian", "xhatshuffle"):
        getattr(cfg, f"{group}_args")()
    cfg.solver_name = "appsi_highs"
    cfg.max_solver_threads = 1
    cfg.default_rho = 1
    cfg.rel_gap = gap
    cfg.max_iterations = 10_000
    cfg.intra_hub_conv_thresh = -1  # or it would stop with its gap open
    cfg.linearize_proximal_terms = True
    bundles = usual_bundles(len(problem.probabilities), 1, None)
    given = cfg, bundle, None, [f"bundle{number}" for number in range(len(bundles))]
    own = {"scenario_creator_kwargs": {"problem": problem, "bundles": bundles, "direct": direct}}
    hub = cfg_vanilla.ph_hub(*given, **own, rho_setter=lambda model, **_: model.rho)
    kinds = cfg_vanilla.lagrangian_spoke, cfg_vanilla.xhatshuffle_spoke
    WheelSpinner(hub, [spoke(*given, **own) for spoke in kinds]).spin()


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[attr-defined]
    main(sys.argv[1], Path(sys.argv[2]), float(sys.argv[3]))
