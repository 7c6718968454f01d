"""The base of a model that callers choose by name. The model's class is its one declaration.

The library's checks and the service's request schemas both follow from the class attributes of `DeclaredModel`.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pricing_core.conventions.schedules import CdsSchedule
from pricing_core.errors import InputError
from pricing_core.models.interface import CreditModel
from pricing_core.models.parameters import Group
from pricing_core.rates.curve import DiscountCurve

# A repr shows this many items of a list, and counts the rest.
_MAX_SHOWN_ITEMS = 6


class DeclaredModel(CreditModel):
    """A credit model with a name and declared parameters.

    A subclass that is a dataclass passes `repr=False`, so that it keeps the short repr of this class.
    """

    # The value of `model` in a request and in `pricing_core.credit_curve`.
    name: ClassVar[str]
    # The parameters, with their bounds and units.
    declared_parameters: ClassVar[Group]
    # Whether the model has its own interest rates, and so takes no discount curve.
    brings_rates: ClassVar[bool] = False
    # Whether the model can be built from one day's quotes.
    fits_quotes: ClassVar[bool] = False
    # A sentence on the model for the API docs, where the description of its parameters is not enough.
    summary: ClassVar[str | None] = None

    @classmethod
    @abstractmethod
    def from_parameters(cls, parameters: Mapping[str, Any], schedule: CdsSchedule, rates: DiscountCurve | None) -> Self:
        """Build the model from values that have been checked against `declared_parameters`.

        `schedule` turns maturities into times. `rates` is None for a model that brings its own.
        """

    @property
    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """The values that define the model, by name."""

    def describe(self, schedule: CdsSchedule) -> dict[str, Any]:
        """Return the plain data from which `from_parameters` builds this model again on the same schedule."""
        return self.parameters

    def __repr__(self) -> str:
        return type(self).__name__ + _short_text(self.parameters)


def required_rates(rates: DiscountCurve | None) -> DiscountCurve:
    """Return the discount curve of a model that does not bring its own rates, or raise an error if there is none."""
    if rates is None:
        raise InputError("this model needs a discount curve")
    return rates


def _short_text(value: Any) -> str:
    """Write a number to four significant digits, and a mapping or a list of such numbers likewise."""
    if isinstance(value, dict):
        return f"({', '.join(f'{name}={_short_text(item)}' for name, item in value.items())})"
    if isinstance(value, list):
        shown = [_short_text(item) for item in value[:_MAX_SHOWN_ITEMS]]
        if len(value) > _MAX_SHOWN_ITEMS:
            shown.append(f"and {len(value) - _MAX_SHOWN_ITEMS} more")
        return f"[{', '.join(shown)}]"
    return f"{value:.4g}"
