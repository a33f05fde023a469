import numpy as np
import pytest

from railhedge.pipeline.results.evaluation import scaled
from railhedge.pipeline.results.intervals import (
    mean_estimate,
    percentile_estimate,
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


SKEWED = {  # how to draw days, and their true mean
    "exponential": (lambda rng, shape: rng.exponential(1, shape), 1),
    "lognormal": (lambda rng, shape: rng.lognormal(0, 1, shape), np.exp(0.5)),
    "pareto": (lambda rng, shape: rng.pareto(2.5, shape), 1 / 1.5),
}


@pytest.mark.parametrize("days", [30, 50, 200])
@pytest.mark.parametrize("kind", SKEWED)
def test_intervals_cover_a_known_skewed_mean(kind, days):
    draw, mean = SKEWED[kind]
    samples = draw(np.random.default_rng(1), (1500, days))
    assert 0.93 <= np.mean([covers(mean_estimate(each), mean) for each in samples]) <= 0.99


def test_a_difference_has_one_interval_whichever_plan_comes_first():
    days = np.random.default_rng(1).lognormal(0, 1, 40)
    assert scaled(mean_estimate(-days), -1) == pytest.approx(mean_estimate(days))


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
        assert 0.93 <= coverage <= 0.995, name
