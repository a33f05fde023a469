from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from railhedge.optimizers.size.fresh_days import achieved, kept, rate_interval
from railhedge.optimizers.size.loads import normal_loads, peak_trains
from railhedge.pipeline.errors import InputError
from railhedge.pipeline.verify import violations
from support import loaded
from support.size import DAY_TYPES, peak_study, solved


@pytest.mark.parametrize(
    ("peak", "trains"),
    [
        ({}, [0, 1, 2, 3]),
        ({"at": "07:30"}, [1, 2]),
        ({"at": "07:45"}, [2]),
        ({"window": "07:10-07:30"}, [0, 1]),
    ],
)
def test_trains_under_way_are_taken(tmp_path, peak, trains):
    study = loaded(peak_study(tmp_path, peak=peak))
    assert peak_trains(study).tolist() == trains
    assert violations(study, solved(study)[1].plan) == []


def test_classes_share_mean_and_variance(tmp_path):
    study = loaded(peak_study(tmp_path, peak={"first_class_demand": 0.1}))
    loads = normal_loads(study, np.array([0]))
    assert loads.mean[:, 0] == pytest.approx([50, 450])
    assert loads.sd[:, 0] ** 2 == pytest.approx([1000, 9000])


@pytest.mark.parametrize(
    ("planned", "stricter", "rule"),
    [
        ({}, "peak.seated_share=0.98", "guarantee"),
        ({}, "peak.train_percentile=0.9", "guarantee"),
        ({}, "demand.scale=1.3", "guarantee"),
        ({}, "peak.max_imbalance=0", "balance"),
        ({}, "peak.fleet={C=1,H=9}", "fleet"),
        ({}, "peak.at=07:30", "timetable"),
        ({}, "peak.demand=scenarios", "guarantee"),
        ({"at": "07:30"}, "peak.at=07:48", "cover"),
        ({"reuse": "any"}, "peak.reuse=none", "reuse"),
        ({"reuse": "any"}, "peak.idle_s=3000", "reuse"),
        (
            {"first_class_demand": 0.1, "first_class_seats": 0.2},
            "peak.first_class_seats=0.3",
            "classes",
        ),
    ],
)
def test_the_verifier_catches_a_plan_for_easier_rules(tmp_path, planned, stricter, rule):
    path = peak_study(tmp_path, peak=planned)
    plan = solved(loaded(path))[1].plan
    assert violations(loaded(path), plan) == []
    assert rule in {found.rule for found in violations(loaded(path, *stricter.split()), plan)}


def test_a_trip_onwards_is_no_return_trip(tmp_path):
    trains = [("A", 0, "B", 20, 100, 10, 200), ("B", 30, "D", 50, 100, 10, 200)]
    path = peak_study(tmp_path, trains, peak={"reuse": "any"})
    (found,) = violations(loaded(path, "peak.reuse=return"), solved(loaded(path))[1].plan)
    assert "not its way back" in found.text


@pytest.mark.parametrize(
    ("edit", "rule"),
    [
        (lambda duties: [*duties, ["C", ["T2"]]], "fleet"),
        (lambda duties: [duty for duty in duties if "T2" not in duty[1]], "cover"),
        (lambda duties: [["C", ["T9"]]], "day type"),
    ],
)
def test_the_verifier_checks_the_other_day_types(tmp_path, edit, rule):
    study = loaded(peak_study(tmp_path, peak={"day_types": DAY_TYPES, "compositions_by_day": True}))
    plan = solved(study)[1].plan
    details = {"day_types": {"busy": edit(plan.details["day_types"]["busy"])}}
    assert violations(study, plan) == []
    assert rule in {found.rule for found in violations(study, replace(plan, details=details))}


@pytest.mark.parametrize(
    ("peak", "message"),
    [
        ({"seated_share": 90}, "is not a share from 0 to 1"),
        ({"first_class_seats": "most"}, 'or "best"'),
        ({"at": "08:00", "window": "07:00-09:00"}, "either at or window"),
        ({"compositions_by_day": True}, "needs day_types"),
    ],
)
def test_bad_settings_are_refused(tmp_path, peak, message):
    with pytest.raises(InputError, match=message):
        loaded(peak_study(tmp_path, peak=peak))


def test_achieved_counts_each_day_as_every_day_type():
    days = np.array([[[90, 40]], [[100, 60]]], float)
    result = achieved(
        [days], np.full((2, 1, 2), 100), np.zeros((1, 2)), [1, 2], np.array([0.75, 0.25])
    )
    assert result.shares[:, 0] == pytest.approx([0.875, 0.75])
    assert result.overcrowded == pytest.approx([0.25, 0.5])
    assert result.percentiles[0] == pytest.approx([0.75, 0.875])


@pytest.mark.parametrize("hits", [0, 7, 50])
def test_rate_interval_is_the_exact_binomial_one(hits):
    expected = binomtest(hits, 50).proportion_ci()
    assert rate_interval(np.array(hits / 50), 50) == pytest.approx((expected.low, expected.high))


def test_verdicts():
    estimate = {"mean": 0.9, "low": 0.88, "high": 0.92}
    verdicts = [kept(level, estimate) for level in (0.85, 0.9, 0.95)]
    assert verdicts == ["kept", "within sampling error", "missed"]
