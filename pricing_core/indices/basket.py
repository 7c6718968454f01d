"""The names of an index on one discount curve, priced together, with their hazards scaled by common multipliers."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.arguments import unchecked
from pricing_core.conventions.schedules import Strip
from pricing_core.instruments._step_legs import shared_grid
from pricing_core.instruments.cds import Legs, integrated_legs
from pricing_core.models.hazard_curve import HazardCurve
from pricing_core.models.interface import State
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import DiscountCurve

_NO_RECOVERY = Recovery(0.0)
# Later than any contract ends. It closes the last segment of a step hazard.
_END_OF_TIME = 200.0


class StepNames(NamedTuple):
    """Names whose hazards (rows) step at the same `ends`. `positions` are theirs among the index's names."""

    positions: Sequence[int]
    ends: Floats
    hazards: Floats


class NameHazards(NamedTuple):
    """The hazards of an index's names before any multiplier, and each name's loss on default (one less its recovery).

    The names with step hazards are in `stepped`. The others are in `smooth`, by their positions.
    """

    stepped: Sequence[StepNames]
    smooth: Mapping[int, HazardCurve]
    losses: Floats

    @classmethod
    def of(cls, curves: Mapping[int, CreditCurve], count: int) -> "NameHazards":
        """From the curves of some of `count` names, by their positions. The other names' losses are NaN."""
        by_ends = defaultdict[bytes, dict[int, Floats]](dict)
        smooth = {}
        for position, curve in curves.items():
            # `check_member` has found each model to be a `HazardCurve`.
            model: Any = curve.model
            if steps := model.steps:
                by_ends[steps[0].tobytes()][position] = steps[1]
            else:
                smooth[position] = model
        losses = np.full(count, np.nan)
        losses[np.fromiter(curves, np.int64)] = 1 - floats([curve.recovery.rate for curve in curves.values()])
        stepped = [
            StepNames(
                list(rows), np.frombuffer(ends).copy(), np.concatenate(list(rows.values())).reshape(len(rows), -1)
            )
            for ends, rows in by_ends.items()
        ]
        return cls(stepped, smooth, losses)


@dataclass(frozen=True, eq=False)
class _ScaledHazard(HazardCurve):
    """The forward hazard of `base` times `multipliers[i]` up to `ends[i]`, and times the last one ever after.

    The curve is seen `age` years after the date of `base`, given survival until then.
    """

    base: HazardCurve
    ends: Floats
    multipliers: Floats
    age: float = 0.0

    def _integral_from_base_date(self, times: Floats) -> Floats:
        segments = self.ends[:-1].searchsorted(times)
        base_at_starts = self.base.integrated_hazard(np.append(0.0, self.ends[:-1]))
        scaled_at_starts = np.append(0.0, (np.diff(base_at_starts) * self.multipliers[:-1]).cumsum())
        base_in_segment = self.base.integrated_hazard(times) - base_at_starts[segments]
        return floats(scaled_at_starts[segments] + self.multipliers[segments] * base_in_segment)

    def integrated_hazard(self, t: ArrayLike) -> Floats:
        return self._integral_from_base_date(floats(t) + self.age) - self._integral_from_base_date(floats(self.age))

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
    """Names that are priced together. Each multiplier scales all their hazards up to one of `multiplier_ends`.

    The names at `step_positions` have the step `hazards` (rows) on the segments that end at `segment_ends`, and so
    have legs in closed form. The `smooth` names are integrated one by one.
    """

    rates: DiscountCurve
    multiplier_ends: Floats
    step_positions: Ints
    segment_ends: Floats
    hazards: Floats
    smooth: Mapping[int, _ScaledHazard]
    losses: Floats

    @classmethod
    def of(cls, names: NameHazards, rates: DiscountCurve, multiplier_ends: Floats) -> Self:
        """The basket with every multiplier at one."""
        if not len(multiplier_ends):
            multiplier_ends = floats(1.0)
        ones = np.ones(len(multiplier_ends))
        smooth = {
            position: _ScaledHazard(model, multiplier_ends, ones, rates=rates)
            for position, model in names.smooth.items()
        }
        steps: list[Floats] = [
            multiplier_ends[:-1],
            *(group.ends[:-1] for group in names.stepped),
            floats(_END_OF_TIME),
        ]
        segment_ends = np.unique(np.concatenate(steps))
        rows = [group.hazards[:, group.ends[:-1].searchsorted(segment_ends)] for group in names.stepped]
        hazards = floats(np.vstack([*rows, np.zeros((0, len(segment_ends)))]))
        positions = np.fromiter(chain.from_iterable(group.positions for group in names.stepped), np.int64)
        return cls(rates, multiplier_ends, positions, segment_ends, hazards, smooth, names.losses)

    def scaled(self, multipliers: Floats) -> Self:
        """The basket with its hazards scaled by one multiplier for each of `multiplier_ends`."""
        smooth = {
            position: replace(model, multipliers=model.multipliers * multipliers)
            for position, model in self.smooth.items()
        }
        by_segment = multipliers[self.multiplier_ends[:-1].searchsorted(self.segment_ends)]
        return unchecked(type(self), **vars(self) | {"hazards": self.hazards * by_segment, "smooth": smooth})

    def carried(self, years: float) -> Self:
        """The basket on the forward curves of a later day, given survival until then."""
        rates = self.rates.carried(years)
        still_ahead = self.segment_ends > years + 1e-9
        return replace(
            self,
            rates=rates,
            segment_ends=self.segment_ends[still_ahead] - years,
            hazards=floats(self.hazards[:, still_ahead]),
            smooth={position: replace(model, age=years, rates=rates) for position, model in self.smooth.items()},
        )

    def survival(self, years: float) -> Floats:
        """Each name's probability of no default for this long."""
        survival = np.empty(len(self.losses))
        years_in_segments = np.diff(np.minimum(self.segment_ends, years), prepend=0.0)
        survival[self.step_positions] = np.exp(-self.hazards @ years_in_segments)
        for position, model in self.smooth.items():
            survival[position] = model.survival(years).item()
        return survival

    def upfront_in_multipliers(self, strip: Strip, shares: Floats, coupon: float) -> Callable[[Floats], float]:
        """The function from multipliers to the upfront of the strip's one contract on the names in these `shares`."""
        if self.smooth:
            return lambda multipliers: float(shares @ self.scaled(multipliers).legs(strip).upfront(coupon))
        grid = shared_grid(strip, self.segment_ends, self.rates)
        multiplier_of_segment = self.multiplier_ends[:-1].searchsorted(self.segment_ends)
        step_shares = shares[self.step_positions] / grid.settlement_discount
        loss_shares = step_shares * self.losses[self.step_positions]
        rebate = coupon * strip.accrued.item() * float(shares.sum())

        def upfront(multipliers: Floats) -> float:
            default_values, annuities = grid.legs(self.hazards * multipliers[multiplier_of_segment])
            return float(loss_shares.dot(default_values[:, 0]) - coupon * step_shares.dot(annuities[:, 0])) + rebate

        return upfront

    def legs(self, strip: Strip) -> Legs:
        """The legs of the strip's one contract on each name, per unit notional."""
        grid = shared_grid(strip, self.segment_ends, self.rates)
        default_values, annuities = np.empty((2, len(self.losses)))
        step_defaults, step_annuities = grid.legs(self.hazards)
        default_values[self.step_positions] = step_defaults[:, 0]
        annuities[self.step_positions] = step_annuities[:, 0]
        for position, model in self.smooth.items():
            legs = integrated_legs(model, _NO_RECOVERY, strip)
            default_values[position] = legs.protection.item()
            annuities[position] = legs.annuity.item()
        accrued = np.full(len(self.losses), strip.accrued.item())
        return Legs(self.losses * default_values, annuities, accrued, grid.settlement_discount)
