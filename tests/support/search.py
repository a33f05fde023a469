"""Small circulations, put through the steps of the search that only large ones reach."""

from unittest.mock import patch

from railhedge.optimizers.circulation.crowding import collapsed_crowding
from railhedge.optimizers.circulation.model import add_circulation, add_cover, timed_flows
from railhedge.optimizers.circulation.network import build_network
from railhedge.optimizers.mip.diving import dive
from railhedge.optimizers.mip.highs import HighsModel
from railhedge.optimizers.mip.linear import pyo
from railhedge.optimizers.mip.solver import solve_model
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.study.costs import expected_crowding, mean_day


def as_if_large(study):
    """The outcomes of the rounding for large networks, and of the search that starts from it."""
    network, model = build_network(study), pyo.ConcreteModel()
    add_circulation(model, study, network)
    add_cover(model, network)
    crowding = collapsed_crowding(model, study, network, expected_crowding(study, mean_day(study)))
    model.cost = pyo.Objective(expr=model.operating_cost + crowding)

    with patch("railhedge.optimizers.mip.large.LARGE_ABOVE", 0):
        timed = timed_flows(model, network)
        found = solve_model(model, study.settings.solver, Deadline(), True, timed)
    loaded = HighsModel(model)
    relaxed = loaded.solve_lp(Deadline())
    return dive(loaded, relaxed, loaded.times_s(timed), Deadline()), found
