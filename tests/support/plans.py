"""Plans for tests."""

from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.pipeline.verify import violations
from support import loaded


def planned(path, *overrides):
    """The study, and its verified plan for mean demand."""
    study = loaded(path, *overrides)
    plan = mean_demand_plan(study).plan
    assert violations(study, plan) == []
    return study, plan
