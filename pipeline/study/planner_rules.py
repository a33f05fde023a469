"""The rules that a plan is held to because of the planner that made it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ..errors import InputError
from ..model.plan import EDITED, OPERATOR, Plan
from ..model.rules import Exemptions, Violation
from . import PlanRules, Study


@dataclass(frozen=True)
class _CommonRules:
    """A plan that no planner made has no rules beyond the common ones."""

    exemptions: Exemptions

    def violations(self, study: Study, plan: Plan) -> Iterable[Violation]:
        return ()

    def violations_by_others(self, study: Study, plan: Plan) -> Iterable[Violation]:
        return ()

    def unchecked(self, study: Study, plan: Plan) -> Iterable[str]:
        return ()


WITHOUT_PLANNER = {
    OPERATOR: _CommonRules(Exemptions(as_operated=True)),
    EDITED: _CommonRules(Exemptions(own_timetable=True)),
}


def rules_of(study: Study, planner: str) -> PlanRules:
    """The rules on a plan that carries this label."""
    if planner in WITHOUT_PLANNER:
        return WITHOUT_PLANNER[planner]
    installed = study.provenance.planners
    if planner not in installed:
        raise InputError(f'The planner "{planner}" is unknown. Install it, or upgrade railhedge.')
    return installed[planner]


def exemptions_of(study: Study, plan: Plan) -> Exemptions:
    """What a plan is excused. A retimed plan keeps the exemptions of its duties."""
    of_times = rules_of(study, plan.planner).exemptions
    of_duties = rules_of(study, plan.duties_from).exemptions
    return replace(of_duties, own_timetable=of_times.own_timetable)
