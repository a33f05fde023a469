"""How often a 95% interval holds the true mean of skewed days."""

import numpy as np

from railhedge.pipeline.results.intervals import mean_estimate

SAMPLES = 4000
DAYS = (30, 50, 100, 200)
rng = np.random.default_rng(0)


def with_bad_days(share: float, shape: tuple[int, int]) -> np.ndarray:
    """Days of about 100, of which a share costs 200 more."""
    return rng.normal(100, 5, shape) + 200 * (rng.random(shape) < share)


KINDS = {  # how to draw days, and their true mean
    "Normal": (lambda shape: rng.normal(100, 10, shape), 100),
    "Exponential": (lambda shape: rng.exponential(1, shape), 1),
    "Lognormal, log deviation 1": (lambda shape: rng.lognormal(0, 1, shape), np.exp(0.5)),
    "Lognormal, log deviation 1.5": (lambda shape: rng.lognormal(0, 1.5, shape), np.exp(1.125)),
    "One day in 25 costs three times as much": (lambda shape: with_bad_days(0.04, shape), 108),
    "One day in 50 does": (lambda shape: with_bad_days(0.02, shape), 104),
}


def coverage(samples: np.ndarray, mean: float) -> float:
    estimates = map(mean_estimate, samples)
    return float(np.mean([each["low"] <= mean <= each["high"] for each in estimates]))


def main() -> None:
    print("| Days' costs |", " | ".join(f"{days} days" for days in DAYS), "|")
    print("|---" * (1 + len(DAYS)) + "|")
    for name, (draw, mean) in KINDS.items():
        shares = (coverage(draw((SAMPLES, days)), mean) for days in DAYS)
        print(f"| {name} |", " | ".join(f"{share:.1%}" for share in shares), "|")


if __name__ == "__main__":
    main()
