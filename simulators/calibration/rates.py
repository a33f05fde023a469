"""The rates of the whole railway, fitted by the method of simulated moments (McFadden, 1989).

Each is fitted as the logarithm of its value plus a shift, so that it can reach 0. A weak pull
towards the study's own value settles whatever the records cannot tell.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import ndtri

from ...pipeline.io.records.running import Records, RunningDays
from ...pipeline.settings.days import IncidentSettings
from .features import Feature, Observer, known


class _Rate(NamedTuple):
    """How one key of `[incidents]` may move."""

    shift: float  # added before the logarithm is taken
    least: float
    most: float
    freedom: float  # the standard deviation of the pull, on the logarithmic scale
    stride: float = 0.5  # on that scale, the longest step, and the one that slopes are taken from


_CHANCE = _Rate(shift=0.0005, least=0, most=0.6, freedom=2)
_SIZE = _Rate(shift=0, least=20, most=1800, freedom=1.5, stride=0.35)
_TAIL = _Rate(shift=0.5, least=0, most=0.8, freedom=0.3, stride=0.2)
_NOISE = _Rate(shift=8, least=0, most=120, freedom=1, stride=0.3)
_DELAYS = ("run", "dwell", "start")
RATES = {
    **{f"{kind}_delay_rate": _CHANCE for kind in _DELAYS},
    **{f"{kind}_delay_s": _SIZE for kind in _DELAYS},
    **{f"{kind}_delay_tail": _TAIL for kind in _DELAYS},
    "start_delay_rate": _Rate(shift=0.003, least=0, most=0.8, freedom=2),
    "run_noise_s": _NOISE,
    "dwell_noise_s": _NOISE,
    "day_spread": _Rate(shift=0.3, least=0, most=3, freedom=0.7),
    "blockages_per_day": _Rate(shift=0.02, least=0, most=20, freedom=1),
    "blockage_s": _Rate(shift=0, least=300, most=14_400, freedom=0.5),
    "cancellation_rate": _Rate(shift=0.001, least=0, most=0.3, freedom=2),
}
_FIRST_GUESS_FROM_S = 105  # smaller losses may be noise or rounding
_FINE_STEP_S = 5
_LATE_ENOUGH_S = 60
_FEWEST_DWELLS = 20


class RateFit:
    """Gauss-Newton steps on the gaps between simulated and real features."""

    def __init__(self, prior: IncidentSettings, fixed: Collection[str]) -> None:
        self.names = [name for name in RATES if name not in fixed]
        rates = [RATES[name] for name in self.names]
        self._shift = np.array([rate.shift for rate in rates])
        self._freedom = np.array([rate.freedom for rate in rates])
        self._stride = np.array([rate.stride for rate in rates])
        self._lowest = np.log([rate.least + rate.shift for rate in rates])
        self._highest = np.log([rate.most + rate.shift for rate in rates])
        self._prior = self._point(prior)
        self._slopes: dict[str, np.ndarray] = {}  # by feature

    def probes(self, rates: IncidentSettings) -> list[IncidentSettings]:
        """These rates with each in turn a little different."""
        point = self._point(rates)
        return [self._at(rates, point + step) for step in np.diag(self._probe_steps(rates))]

    def learn(
        self,
        rates: IncidentSettings,
        real: Mapping[str, Feature],
        base: Mapping[str, Feature],
        probed: list[dict[str, Feature]],
    ) -> None:
        """Take the slopes from the features of `rates`, and of each of their `probes`."""
        changes = np.array([_gaps(real, each) - _gaps(real, base) for each in probed])
        for name, slopes in zip(real, changes.T / self._probe_steps(rates), strict=True):
            # Rare events make slopes noisy, so the earlier ones keep a say.
            self._slopes[name] = (2 * slopes + self._slopes.get(name, slopes)) / 3

    def step(
        self,
        rates: IncidentSettings,
        real: Mapping[str, Feature],
        simulated: Mapping[str, Feature],
        gain: float,
    ) -> IncidentSettings:
        """Rates that should bring the features closer. `gain` is the share of the step to take.

        Within its bounds, the step d from the point x minimises

            |(gaps + slopes d) / errors|² + |(x + d - prior) / freedom|² + |d / stride|².
        """
        point = self._point(rates)
        gaps = _gaps(real, simulated)
        errors = np.array([np.sqrt(f.tolerance**2 + _chance_variance(f)) for f in real.values()])
        # A feature that no rates can match must not drag the others with it.
        errors *= (1 + (gaps / errors / 3) ** 2) ** 0.25
        slopes = np.array([self._slopes.get(name, np.zeros(len(point))) for name in real])
        matrix = np.vstack(
            [slopes / errors[:, None], np.diag(1 / self._freedom), np.diag(1 / self._stride)]
        )
        targets = np.concatenate(
            [-gaps / errors, (self._prior - point) / self._freedom, np.zeros(len(point))]
        )
        least = np.maximum(self._lowest - point, -self._stride)
        most = np.minimum(self._highest - point, self._stride)
        step = lsq_linear(matrix, targets, (least, most)).x
        return self._at(rates, point + gain * step)

    def _probe_steps(self, rates: IncidentSettings) -> np.ndarray:
        """A stride up, or down where that would pass the bound."""
        too_high = self._point(rates) + self._stride > self._highest
        return np.where(too_high, -self._stride, self._stride)

    def _point(self, rates: IncidentSettings) -> np.ndarray:
        """The rates on the logarithmic scale of the fit."""
        values = np.array([_fitted_value(rates, name) for name in self.names])
        return np.clip(np.log(np.maximum(values + self._shift, 1e-9)), self._lowest, self._highest)

    def _at(self, rates: IncidentSettings, point: np.ndarray) -> IncidentSettings:
        """`rates` with the fitted keys as at `point`."""
        values = np.maximum(np.exp(point) - self._shift, 0).round(5)
        keys = dict(zip(self.names, values.tolist(), strict=True))
        for kind in _DELAYS:
            keys[f"{kind}_delay_s"] /= 1 - keys[f"{kind}_delay_tail"]
        for name, value in keys.items():
            if type(rates).model_fields[name].annotation is int:
                keys[name] = round(value)
        return rates.model_copy(update=keys)


def first_guess(rates: IncidentSettings, observer: Observer, real: RunningDays) -> IncidentSettings:
    """Rates as if every loss of time were exponential, and none were knock-on."""
    steps_s = observer.steps_s(real)
    guess = {}
    for kind in _DELAYS:
        lost_s = known(steps_s[:, observer.kinds[kind]])
        if kind == "run" and not len(lost_s):  # the records have only arrivals, or departures
            lost_s = known(steps_s[:, observer.kinds["longer"]])
        beyond_s = lost_s[lost_s > _FIRST_GUESS_FROM_S] - _FIRST_GUESS_FROM_S
        if len(beyond_s) > 10:
            size_s = max(float(np.minimum(beyond_s, 600).mean()), 60)
            chance = len(beyond_s) / len(lost_s) * np.exp(_FIRST_GUESS_FROM_S / size_s)
            guess |= {f"{kind}_delay_rate": min(chance, 0.5), f"{kind}_delay_s": round(size_s)}
    if real.cancelled.any():
        guess["cancellation_rate"] = float(real.cancelled.mean()) / 2
    # Rounding hides small noise and a small spread, and so their slopes too.
    return rates.model_copy(update=guess | {"run_noise_s": 10, "day_spread": 0.5})


def dwell_noise_s(observer: Observer, records: Records) -> float | None:
    """Straight from records in seconds, or None. A late train leaves as soon as it can.

    Noise cannot make it leave sooner than that, so only the upper half of its dwells is taken.
    """
    if records.precision.step_s > _FINE_STEP_S:
        return None
    real = records.running
    at_stops = observer.kinds["dwell"]
    arrived_late = real.delays_s[:, observer.events[at_stops] - 1] > _LATE_ENOUGH_S
    lost_s = np.where(arrived_late, observer.steps_s(real)[:, at_stops], np.nan)
    segments = observer.legs.segment[observer.events[at_stops] // 2]
    by_segment = [known(lost_s[:, segments == each]) for each in np.unique(segments)]
    about_median_s = [each - np.median(each) for each in by_segment if len(each) >= _FEWEST_DWELLS]
    if not about_median_s:
        return None
    upper_quartile_s = np.percentile(np.concatenate(about_median_s), 75)
    return round(float(upper_quartile_s / ndtri(0.75)), 1)


def _fitted_value(rates: IncidentSettings, name: str) -> float:
    """A delay's scale is fitted in place of its mean, which would move with its tail."""
    if name.endswith("_delay_s"):
        return getattr(rates, name) * (1 - getattr(rates, name.replace("_delay_s", "_delay_tail")))
    return getattr(rates, name)


def _chance_variance(feature: Feature) -> float:
    """Of its logarithm. The figures that users compare are matched even on few cases."""
    return min(feature.tolerance * 10, 1.5) ** 2 / (feature.cases + 1)


def _gaps(real: Mapping[str, Feature], simulated: Mapping[str, Feature]) -> np.ndarray:
    """Simulated over real, as logarithms."""
    ratios = []
    for name, feature in real.items():
        value = simulated.get(name, feature).value
        ratios.append((value + feature.ease) / (feature.value + feature.ease))
    return np.log(ratios)
