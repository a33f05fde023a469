"""The rules that a plan is held to because of the planner that made it."""

from collections.abc import Iterable
from dataclasses import replace

from ..errors import InputError
from ..model.plan import OPERATOR, Plan
from ..model.rules import Exemptions, Violation
from . import PlanRules, Study


class _OperatorRules:
    """The operator's own plan has no planner, and so no rules beyond the common ones."""

    exemptions = Exemptions(as_operated=True)

    def violations(self, study: Study, plan: Plan) -> Iterable[Violation]:
        return ()

    def violations_by_others(self, study: Study, plan: Plan) -> Iterable[Violation]:
        return ()

    def unchecked(self, study: Study, plan: Plan) -> Iterable[str]:
        return ()


def rules_of(study: Study, planner: str) -> PlanRules:
    """The rules on a plan that carries this label."""
    if planner == OPERATOR:
        return _OperatorRules()
    installed = study.provenance.planners
    if planner not in installed:
        raise InputError(f'The planner "{planner}" is unknown. Install it, or upgrade railhedge.')
    return installed[planner]


def exemptions_of(study: Study, plan: Plan) -> Exemptions:
    """What a plan is excused. A retimed plan keeps the exemptions of its duties."""
    of_times = rules_of(study, plan.planner).exemptions
    of_duties = rules_of(study, plan.duties_from).exemptions
    return replace(of_duties, own_timetable=of_times.own_timetable)
