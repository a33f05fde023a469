"""Why a study has no plan, in a planner's words."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ...pipeline.clock import short_time
from ...pipeline.errors import NoPlanError, some
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Expression, Variable
from ...pipeline.study import Study
from ..mip.linear import pyo, weighted_sum
from ..mip.solver import solve_model
from .model import add_circulation, add_cover, flows_of, timed_flows
from .moves import Move, is_aboard
from .network import Network, Service, build_network

_SEARCH_S = 60
_PROOF_S = 5


def require_compositions(study: Study, services: Sequence[Service]) -> None:
    stuck = [trip for trip, trains in services if not trains]
    if not stuck:
        return
    first = stuck[0]
    fleet = study.fleet
    fitting = [
        c for c in fleet.compositions if fleet.length_m(c) <= study.rules.platform_m(first) + 1e-6
    ]
    remedy = "Allow longer trains or platforms."
    if fitting and all(study.rules.unmet_rule(first, train) for train in fitting):
        asked = some(dict.fromkeys(study.rules.unmet_rule(first, train) for train in fitting), 3)
        reason = f"no train that fits keeps operations.compositions, which asks for {asked}"
        remedy = "Change that rule, or operations.max_units, mixed_types or couples."
    elif fitting:
        fitting = [train for train in fitting if not study.rules.unmet_rule(first, train)]
        load = study.peak_loads[:, study.timetable.trip_index[first.id]].sum()
        reason = f"no train that fits seats its {load:,.0f} passengers in their classes"
        reason += f" (the largest has {max(map(fleet.seats, fitting)):,.0f} seats)"
    else:
        reason = f"no train fits its platforms of {study.rules.platform_m(first):g} m"
    others = f" So it is with {some(trip.id for trip in stuck[1:])}." if stuck[1:] else ""
    raise NoPlanError(
        f"Trip {first.id} cannot run from {study.timetable.name(first.origin)} at "
        f"{short_time(first.departure_s)}: {reason}.{others} {remedy}"
    )


def explain_infeasible(
    study: Study, services: Sequence[Service], deadline: Deadline
) -> NoPlanError:
    """Find the fewest extra units, or else the least extra room, that would give a plan."""
    deadline = Deadline(_SEARCH_S, within=deadline)
    if study.extensions.constraints and _has_plan(study, services, deadline):
        return NoPlanError(
            "No plan keeps your own constraints, though one keeps all of the study's rules. "
            "Check the function given to with_extensions(constraints=...)."
        )
    reason = _rule_at_fault(study, services, deadline)
    for _, relax in () if reason else _relaxations(study):
        study = relax(study)
    reason = reason or _units_short(study, services, deadline)
    reason = reason or _room_short(study, services, deadline)
    if not reason and study.settings.operations.one_type_per_route and not deadline.passed:
        reason = "No single type can run all the trips of some route. Check one_type_per_route."
    if not reason and deadline.passed:
        reason = "Time ran out before the cause was found."
    reason = reason or (
        "More units or more room would not give one. Check that the trains which the trips need "
        "can be formed, by operations.coupling_s, max_units and the depots that allow coupling."
    )
    return NoPlanError(f"No plan keeps all the rules. {reason}")


def _with_keys(
    study: Study, operations: dict[str, object], depots: dict[str, object] | None = None
) -> Study:
    """The study with other values for some keys of `[operations]`, and of every depot."""
    settings = study.settings
    tables = {
        "operations": settings.operations.model_copy(update=operations),
        "depots": {s: depot.model_copy(update=depots) for s, depot in settings.depots.items()},
    }
    return replace(study, settings=settings.model_copy(update=tables))


def _relaxations(study: Study) -> list[tuple[str, Callable[[Study], Study]]]:
    """The study's further rules, by their keys, each with the study that lacks it."""
    rules = study.settings.operations
    depots = study.settings.depots.values()
    lifted: dict[str, object] = {"spare_share": 0, "banned_empty_runs": ()}
    at_depots: dict[str, object] = {"standby": {}, "night_stock": {}, "capacity_m": None}
    return [
        *(
            (f"operations.{key}", partial(_with_keys, operations={key: none}))
            for key, none in lifted.items()
            if getattr(rules, key) != none
        ),
        *(
            (f"{key} in [depots]", partial(_with_keys, operations={}, depots={key: none}))
            for key, none in at_depots.items()
            if any(getattr(depot, key) != none for depot in depots)
        ),
    ]


def _rule_at_fault(study: Study, services: Sequence[Service], deadline: Deadline) -> str:
    """Lift each further rule in turn, and then all of them, until there is a plan."""
    relaxations = _relaxations(study)
    together = [relaxations] if relaxations[1:] else []
    for lifted in (*([each] for each in relaxations), *together):
        easier = study
        for _, relax in lifted:
            easier = relax(easier)
        if _has_plan(easier, services, deadline):
            keys = " and ".join(key for key, _ in lifted)
            return (
                f"There is one without {keys}. Ease that, or allow more units, room or empty runs."
            )
    return ""


def _has_plan(study: Study, services: Sequence[Service], deadline: Deadline) -> bool:
    model = _relaxed(study, build_network(study, services))
    return _solve(model, study, [(1, var) for var in model.fleet.values()], deadline)


def _solve(
    model: Block, study: Study, slack: list[tuple[float, Variable]], deadline: Deadline
) -> bool:
    model.shortfall = pyo.Objective(expr=weighted_sum(slack))
    # A prompt answer with a unit too many serves better than a late proof.
    prompt = {"gap": 0.01, "acceptable_gap": 0.99, "patience_s": _PROOF_S}
    return solve_model(
        model, study.settings.solver.model_copy(update=prompt), deadline, timed=model.timed
    ).found


def _relaxed(study: Study, network: Network) -> Expression:
    model: Block = pyo.ConcreteModel()
    add_circulation(model, study, network)
    add_cover(model, network)
    model.timed = timed_flows(model, network)
    return model


def _units_short(study: Study, services: Sequence[Service], deadline: Deadline) -> str:
    """Let units appear from nowhere for a departure, and vanish at the end of the day."""
    study = _with_keys(study, {}, {"capacity": None, "capacity_at": {}})
    moves = build_network(study, services).moves
    # Units cannot appear on a through train, but they can where it may take some on.
    ghosts = [
        replace(
            move,
            kind="end",
            composition=line[1] * count,
            takes=(),
            gives=((line, time_s, count),),
            trip=None,
            parks=(),
        )
        for move in moves
        if move.trip or move.aboard
        for line, time_s, count in move.takes
        if not is_aboard(line[0])
    ]
    vanishing = [replace(m, kind="end", gives=()) for m in moves if m.kind == "wrap"]
    model = _relaxed(study, Network([*ghosts, *moves, *vanishing]))
    # Of equal shortages, report the one that shows last: by then all real units are in use.
    slack = [
        (len(m.composition) * (1 - m.start_s * 1e-8), model.flow[i]) for i, m in enumerate(ghosts)
    ]
    if not _solve(model, study, slack, deadline):
        return ""
    used = [
        ghost for ghost, flow in zip(ghosts, flows_of(model), strict=False) for _ in range(flow)
    ]
    return _describe_shortage(study, used) if used else ""


def _describe_shortage(study: Study, ghosts: list[Move]) -> str:
    by_station = defaultdict(list)
    for ghost in sorted(ghosts, key=lambda ghost: ghost.start_s):
        by_station[ghost.origin].append(ghost)
    shortages = [
        f"{study.timetable.name(station)} is {sum(len(g.composition) for g in short)} short from "
        f"{short_time(short[0].start_s)}"
        for station, short in by_station.items()
    ]
    lacking = Counter(name for ghost in ghosts for name in ghost.composition)
    rules = study.settings.operations
    remedies = []
    limited = [name for name in lacking if study.fleet.types[name].available is not None]
    if limited:
        remedies.append(f"raise units.{limited[0]}.available or give it a lease_per_day")
    if rules.cyclic:
        back = (
            "check that track joins the stations"
            if rules.empty_runs
            else "allow operations.empty_runs"
        )
        remedies.append(
            f"if units do not get back by morning, {back} or set operations.cyclic = false"
        )
    units = some(f"{count} of type {name}" for name, count in lacking.items())
    remedy = "; ".join(remedies) or "allow coupling at more stations"
    return f"Units are short, {units}: {some(shortages, 8)}. {remedy[0].upper()}{remedy[1:]}."


def _room_short(study: Study, services: Sequence[Service], deadline: Deadline) -> str:
    model = _relaxed(study, build_network(study, services))
    rooms = {key: var.ub for key, var in model.standing.items() if var.ub is not None}
    model.overflow = pyo.Var(
        sorted({station for station, _ in rooms}), domain=pyo.NonNegativeIntegers
    )
    model.room = pyo.ConstraintList()
    for key, room in rooms.items():
        model.standing[key].setub(None)
        model.room.add(model.standing[key] - model.overflow[key[0]] <= room)
    if not rooms or not _solve(
        model, study, [(1, var) for var in model.overflow.values()], deadline
    ):
        return ""
    worst: dict[str, tuple[int, int]] = {}
    for (station, time_s), room in rooms.items():
        over = round(model.standing[station, time_s].value) - room
        if over > worst.get(station, (0, 0))[0]:
            worst[station] = over, time_s
    shortages = [
        f"{study.timetable.name(station)} needs room for {over} more at {short_time(time_s)}"
        for station, (over, time_s) in worst.items()
    ]
    remedy = "Raise a capacity in [depots], or list another depot."
    return f"Depots are too small: {some(shortages, 8)}. {remedy}" if shortages else ""
