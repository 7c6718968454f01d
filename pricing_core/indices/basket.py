"""Many names on one discount curve, priced together, with their hazards scaled by common multipliers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.conventions.schedules import Strip
from pricing_core.instruments._step_legs import shared_grid
from pricing_core.instruments.cds import Legs, integrated_legs
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.models.interface import State
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import DiscountCurve

_NO_RECOVERY = Recovery(0.0)


@dataclass(frozen=True, eq=False)
class _Scaled(HazardCurve):
    """`base`'s forward hazard times `multipliers[i]` up to `ends[i]`, and the last one ever after; `age` years on."""

    base: HazardCurve
    ends: Floats
    multipliers: Floats
    age: float = 0.0

    def _since_start(self, times: Floats) -> Floats:
        starts, places = np.append(0.0, self.ends[:-1]), self.ends[:-1].searchsorted(times)
        lost = self.base.integrated_hazard(starts)
        before = np.append(0.0, (np.diff(lost) * self.multipliers[:-1]).cumsum())
        return floats(before[places] + self.multipliers[places] * (self.base.integrated_hazard(times) - lost[places]))

    def integrated_hazard(self, t: ArrayLike) -> Floats:
        return self._since_start(floats(t) + self.age) - self._since_start(floats(self.age))

    def hazard(self, t: ArrayLike) -> Floats:
        times = floats(t) + self.age
        return floats(self.base.hazard(times) * self.multipliers[self.ends[:-1].searchsorted(times)])

    @property
    def knots(self) -> Floats:
        return np.union1d(self.rates.knots, self.ends[self.ends > self.age] - self.age)

    @property
    def state(self) -> State:
        return self.base.state

    def with_state(self, value: float) -> Self:
        return replace(self, base=self.base.with_state(value))


@dataclass(frozen=True, eq=False)
class Basket:
    """The names `stepped` have the step `hazards` (rows) on the segments that end at `times`, and so have legs in
    closed form. The others are `smooth`, by place. `ends` are those of the multipliers' segments.
    """

    rates: DiscountCurve
    ends: Floats
    stepped: Ints
    times: Floats
    hazards: Floats
    smooth: dict[int, _Scaled]

    @classmethod
    def of(cls, models: Sequence[HazardCurve], rates: DiscountCurve, ends: Floats) -> Self:
        alike: dict[bytes, tuple[Floats, list[int], list[Floats]]] = {}
        smooth, ends = {}, ends if len(ends) else floats(1.0)
        for place, model in enumerate(models):
            if steps := model.steps:
                _, places, rows = alike.setdefault(steps[0].tobytes(), (steps[0], [], []))
                places.append(place)
                rows.append(steps[1])
            else:
                smooth[place] = _Scaled(model, ends, np.ones(len(ends)), rates=rates)
        times = np.unique(np.concatenate([ends[:-1], *(own[:-1] for own, _, _ in alike.values()), [200.0]]))
        hazards = [floats(rows)[:, own[:-1].searchsorted(times)] for own, _, rows in alike.values()]
        stepped = np.array([place for _, places, _ in alike.values() for place in places], np.int64)
        return cls(rates, ends, stepped, times, floats(np.vstack([*hazards, np.zeros((0, len(times)))])), smooth)

    def __len__(self) -> int:
        return len(self.stepped) + len(self.smooth)

    def scaled(self, multipliers: Floats) -> Self:
        """One multiplier for each of `ends`."""
        smooth = {
            place: replace(each, multipliers=each.multipliers * multipliers) for place, each in self.smooth.items()
        }
        return replace(self, hazards=self.hazards * multipliers[self.ends[:-1].searchsorted(self.times)], smooth=smooth)

    def carried(self, years: float) -> Self:
        """On the forward curves of a later day, given survival until then."""
        rates, later = self.rates.carried(years), self.times > years + 1e-9
        smooth = {place: replace(each, age=years, rates=rates) for place, each in self.smooth.items()}
        return replace(
            self, rates=rates, times=self.times[later] - years, hazards=floats(self.hazards[:, later]), smooth=smooth
        )

    def survival(self, years: float) -> Floats:
        found = np.empty(len(self))
        found[self.stepped] = np.exp(-self.hazards @ np.diff(np.minimum(self.times, years), prepend=0.0))
        for place, model in self.smooth.items():
            found[place] = model.survival(years).item()
        return found

    def legs(self, strip: Strip, losses: Floats) -> Legs:
        """Of the strip's one contract, by name."""
        grid, default, annuity = shared_grid(strip, self.times, self.rates), np.empty(len(self)), np.empty(len(self))
        default[self.stepped], annuity[self.stepped] = (each[:, 0] for each in grid.legs(self.hazards))
        for place, model in self.smooth.items():
            legs = integrated_legs(model, _NO_RECOVERY, strip)
            default[place], annuity[place] = legs.protection.item(), legs.annuity.item()
        return Legs(losses * default, annuity, np.full(len(self), strip.accrued.item()), grid.settlement_discount)
