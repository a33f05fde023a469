import numpy as np
import pytest

from railhedge.optimizers.sync.search.formulation import solve_overlap
from railhedge.pipeline.errors import InputError
from railhedge.pipeline.planning.deadline import Deadline
from support import loaded
from support.sync import calls_study, overlap_by_counting, railway_of, random_trips


def meeting(folder, departure_s, **energy):
    """One train reaches B at 100 s, and another leaves C at `departure_s`."""
    trips = {"in": ("AB", [-200, 100]), "out": ("CD", [departure_s, 400])}
    return railway_of(calls_study(folder, trips, energy=energy))


@pytest.mark.parametrize(
    ("braking_s", "accelerating_s", "departure_s", "seconds"),
    [
        pytest.param(15, 30, 75, 15, id="1 braking within accelerating"),
        pytest.param(30, 15, 75, 15, id="2 accelerating within braking"),
        pytest.param(20, 20, 67, 7, id="3 accelerating ends while braking"),
        pytest.param(20, 20, 92, 8, id="4 accelerating starts while braking"),
        pytest.param(20, 20, 60, 0, id="5 accelerating ends before braking"),
        pytest.param(20, 20, 100, 0, id="6 accelerating starts after braking"),
    ],
)
def test_the_six_cases_of_the_paper(tmp_path, braking_s, accelerating_s, departure_s, seconds):
    railway = meeting(tmp_path, departure_s, braking_s=braking_s, accelerating_s=accelerating_s)
    pairs = railway.pairs(railway.unshifted)
    assert (len(pairs), pairs.overlap_s().sum()) == (seconds > 0, seconds)
    # The MIP counts the same, where change costs more than it can gain.
    loose = railway_of(tmp_path / "study.toml", "sync.max_shift_s=2", "energy.loss_per_station=0")
    solver = loose.study.settings.solver
    solved = solve_overlap(
        loose.limits, loose.overlap_goal(), loose.unshifted, 9, solver, Deadline()
    )
    assert solved.bound == pytest.approx(seconds, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_overlap_equals_a_count_of_seconds(tmp_path, seed):
    railway = railway_of(calls_study(tmp_path, random_trips(np.random.default_rng(seed), 12)))
    pairs, timetable = railway.pairs(railway.unshifted), railway.plan.timetable
    assert (len(pairs), pairs.overlap_s().sum()) == overlap_by_counting(timetable)
    _, weighted = overlap_by_counting(timetable, lambda a, b: 0.95 ** abs(ord(a) - ord(b)))
    assert railway.weighted_overlap_s(railway.unshifted) == pytest.approx(weighted)


@pytest.mark.parametrize("sections", [[["A", "B"], ["C", "D"]], [["A", "D"]]])
def test_trains_that_share_no_section_do_not_meet(tmp_path, sections):
    railway = meeting(tmp_path, 80, sections=sections)
    assert not len(railway.pairs(railway.unshifted))
    assert railway.balance(railway.unshifted).figures()["reused_kwh"] == 0


@pytest.mark.parametrize(
    ("platforms", "seconds"),
    [
        ([{"station": "B", "braking_s": 12}], 12),
        ([{"station": "C", "braking_s": 12}], 20),
        ([{"station": "C", "towards": "D", "accelerating_s": 6}], 6),
        (
            [
                {"station": "C", "towards": "D", "accelerating_s": 6},
                {"station": "C", "accelerating_s": 9},
            ],
            6,
        ),
    ],
)
def test_a_platform_has_its_own_phases(tmp_path, platforms, seconds):
    railway = meeting(tmp_path, 80, platforms=platforms)
    assert railway.pairs(railway.unshifted).overlap_s().sum() == seconds


@pytest.mark.parametrize(
    ("towards", "weight"), [(None, 0.5), (["B", "C"], 0.5), (["D", "C"], 0.95)]
)
def test_a_pair_of_platforms_has_its_own_weight(tmp_path, towards, weight):
    trips = {
        "in": ("ABC", [-200, 100, 500, 600]),
        "out": ("CB", [80, 300]),
        "late": ("CD", [900, 1000]),
    }
    transfer = {"between": ["C", "B"], "weight": 0.5} | ({"towards": towards} if towards else {})
    railway = railway_of(calls_study(tmp_path, trips, energy={"transfers": [transfer]}))
    assert railway.weighted_overlap_s(railway.unshifted) == pytest.approx(20 * weight)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (['energy.sections=[["A","B"],["B","C"]]'], "twice"),
        (['energy.platforms=[{station="A",towards="D"}]'], "no trip makes that run"),
        (['energy.platforms=[{station="Z"}]'], "Z"),
        (
            ['energy.sections=[["A"],["B"]]', 'energy.transfers=[{between=["A","B"],weight=1}]'],
            "share no electrical section",
        ),
        (["energy.traction_efficiency=0"], "traction_efficiency"),
        (["sync.dwell_change_s=[5,30]"], "holds 0"),
        (["sync.keep=departures"], "needs a run_change_s"),
        (["sync.method=mip", "sync.objective=energy"], "overlap"),
    ],
)
def test_bad_settings_are_refused_at_the_door(tmp_path, overrides, words):
    meeting(tmp_path, 80)
    with pytest.raises(InputError, match=words):
        loaded(tmp_path / "study.toml", *overrides)
