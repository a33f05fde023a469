import numpy as np
import pytest

from railhedge.pipeline.results.controls import controlled_estimate
from railhedge.pipeline.results.intervals import (
    mean_estimate,
    percentile_estimate,
    reach,
    tail_estimate,
    verdict,
)
from railhedge.simulators.judge import Judge
from railhedge.simulators.sampling import Sampler
from support import line_study
from support.plans import planned


def covers(estimate, truth):
    return estimate["low"] <= truth <= estimate["high"]


def test_symmetric_days_get_students_interval():
    estimate = mean_estimate(np.array([1.0, 2, 3, 4, 5]))
    assert (estimate["low"], estimate["high"]) == pytest.approx((3 - 1.9632, 3 + 1.9632), abs=1e-4)
    assert verdict(estimate) == "higher"
    assert verdict(mean_estimate(np.array([-1.0, 2, -3, 1]))) == "no clear difference"
    assert verdict(mean_estimate(np.array([5.0]))) == "no clear difference"


def test_the_tail_is_the_mean_of_the_worst_days():
    assert tail_estimate(np.arange(1.0, 101), 0.95)["mean"] == pytest.approx(98)


def test_a_tail_of_one_day_has_no_interval():
    assert tail_estimate(np.arange(1.0, 21), 0.95) == {
        "mean": pytest.approx(20),
        "low": None,
        "high": None,
    }


def test_control_variates_narrow_the_interval_and_still_cover():
    """A day costs 100, plus 30 for each unit of a control whose mean is 1, plus noise."""
    rng, plain, adjusted = np.random.default_rng(1), [], []
    for _ in range(400):
        controls, others = rng.poisson(1, (60, 3)), rng.poisson(1, (600, 3))
        costs = 100 + 30 * controls[:, 0] + rng.normal(0, 10, 60)
        plain.append(mean_estimate(costs))
        adjusted.append(controlled_estimate(costs, controls, others))
    assert 0.92 <= np.mean([covers(each, 130) for each in adjusted]) <= 0.99
    assert np.mean([each["mean"] for each in adjusted]) == pytest.approx(130, abs=0.3)
    assert np.mean(list(map(reach, adjusted))) < 0.5 * np.mean(list(map(reach, plain)))


def test_percentile_intervals_cover():
    samples = np.random.default_rng(1).exponential(size=(500, 400))
    assert np.mean([covers(percentile_estimate(each, 0.95), np.log(20)) for each in samples]) > 0.93


def test_intervals_cover_the_mean_of_simulated_days(tmp_path):
    """200 fresh replications of the default 100 days, against the mean of all 20,000."""
    study, plan = planned(line_study(tmp_path, stations="ABC", every_s=1800, riders=60))
    judge, sampler = Judge(study, plan), Sampler(study)
    days = [judge.judge(sampler.sample("test", index)).figures for index in range(20_000)]
    for name in ("cost", "crowded_passenger_min", "waiting_min"):
        values = np.array([day[name] for day in days])
        coverage = np.mean(
            [covers(mean_estimate(each), values.mean()) for each in values.reshape(200, 100)]
        )
        assert 0.91 <= coverage <= 0.995, name
