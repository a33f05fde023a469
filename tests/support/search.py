"""Small circulations, put through the steps of the search that only large ones reach."""

from railhedge.optimizers.circulation.crowding import collapsed_crowding
from railhedge.optimizers.circulation.model import add_circulation, add_cover, timed_flows
from railhedge.optimizers.circulation.network import build_network
from railhedge.optimizers.mip.diving import dive
from railhedge.optimizers.mip.highs import HighsModel
from railhedge.optimizers.mip.linear import pyo
from railhedge.optimizers.mip.solver import solve_model
from railhedge.optimizers.mip.tuning import MipTuning
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.study.costs import expected_crowding, mean_day


def as_if_large(study):
    """The outcomes of the rounding for large networks, and of the search that starts from it."""
    network, model = build_network(study), pyo.ConcreteModel()
    add_circulation(model, study, network)
    add_cover(model, network)
    crowding = collapsed_crowding(model, study, network, expected_crowding(study, mean_day(study)))
    model.cost = pyo.Objective(expr=model.operating_cost + crowding)

    timed, tuning = timed_flows(model, network, large_from=0), MipTuning(large_from_columns=0)
    found = solve_model(model, study.settings.solver, Deadline(), True, timed, tuning)
    loaded = HighsModel(model)
    relaxed = loaded.solve_lp(Deadline())
    return dive(loaded, relaxed, loaded.times_s(timed), Deadline()), found
