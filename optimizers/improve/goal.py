"""What `[improve]` asks of a race."""

from ...pipeline.files import fingerprint
from ...pipeline.planning.context import Context
from ...pipeline.planning.deadline import Deadline
from ...pipeline.study import Study
from ..circulation.settings import RuleOfThumbSettings
from ..racing.race import RaceGoal
from ..racing.trials import PlanTrials, simulation_key
from .settings import ImproveSettings


def race_goal(study: Study) -> RaceGoal:
    """The goal that a study states."""
    rules = study.settings.of(ImproveSettings)
    return RaceGoal(rules.cvar_weight, study.settings.evaluation.tail, rules.punctuality or 0)


def validation_days(study: Study) -> int:
    """As many as the study has test days, unless it says otherwise."""
    return study.settings.of(ImproveSettings).days or study.settings.scenarios.test


def new_trials(context: Context, name: str, deadline: Deadline) -> PlanTrials:
    """Trials on the study's validation days, kept under a checkpoint `name`."""
    return PlanTrials(context, name, deadline, validation_days(context.study))


def search_inputs(context: Context) -> str:
    """A fingerprint of all that decides which plan the search chooses."""
    settings = context.study.settings
    rules = settings.of(ImproveSettings)
    given = rules.model_dump(exclude={"enabled"}), sorted(rules.model_fields_set - {"enabled"})
    goal = validation_days(context.study), rules.cvar_weight and settings.evaluation.tail
    return fingerprint(simulation_key(context), given, goal, settings.of(RuleOfThumbSettings))
