"""Where the spares that a rule asks for should stand. To the model, all depots are alike."""

from collections import Counter
from dataclasses import replace

from ...pipeline.model.plan import Plan
from ...pipeline.study import Study
from ...pipeline.verify import stock


def with_spares_at_hand(study: Study, plan: Plan) -> Plan:
    """Each spare goes, if the rules let it, where most units of its type start for each spare."""
    if not study.settings.operations.spare_share:
        return plan
    starts = Counter((d.start_station, d.unit_type) for d in plan.duties if d.activities)
    for place, spare in enumerate(plan.duties):
        if not spare.stands_by:
            continue
        others = (d for d in plan.duties if d.stands_by and d is not spare)
        held = Counter((duty.start_station, duty.unit_type) for duty in others)
        depots = [at for at in starts if at[1] == spare.unit_type]
        for station, _ in sorted(depots, key=lambda at: -starts[at] / (1 + held[at])):
            moved = replace(spare, start_station=station, reserve=True)
            trial = replace(plan, duties=(*plan.duties[:place], moved, *plan.duties[place + 1 :]))
            if not any(stock.check(study, trial)):
                plan = trial
                break
    return plan
