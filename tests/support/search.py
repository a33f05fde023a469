"""Small circulations, put through the steps of the search that only large ones reach."""

from functools import partial

from railhedge.optimizers.circulation.crowding import collapsed_crowding
from railhedge.optimizers.circulation.model import add_circulation, add_cover, timed_flows
from railhedge.optimizers.circulation.network import build_network
from railhedge.optimizers.circulation.search.rounding import guide_dive
from railhedge.optimizers.mip.heuristics.diving import dive
from railhedge.optimizers.mip.highs import HighsModel
from railhedge.optimizers.mip.linear import pyo
from railhedge.optimizers.mip.solver import solve_model
from railhedge.optimizers.mip.tuning import MipTuning
from railhedge.pipeline.model.costs import expected_crowding, mean_day
from railhedge.pipeline.planning.deadline import Deadline


def as_if_large(study):
    """The outcomes of the rounding for large networks, and of the search that starts from it."""
    network, model = build_network(study), pyo.ConcreteModel()
    add_circulation(model, study, network)
    add_cover(model, network)
    crowding = collapsed_crowding(model, study, network, expected_crowding(study, mean_day(study)))
    model.cost = pyo.Objective(expr=model.operating_cost + crowding)

    guide = partial(guide_dive, study, network, model)
    timed, tuning = timed_flows(model, network), MipTuning(large_from_columns=0)
    found = solve_model(model, study.settings.solver, Deadline(), True, timed, guide, tuning)
    loaded = HighsModel(model)
    relaxed = loaded.solve_lp(Deadline())
    among, times_s = guide(loaded, loaded.times_s(timed))
    return dive(loaded, relaxed, times_s, Deadline(), among=among), found
