"""The terms in which a model declares its parameters, and the checks of a library caller's values against them.

A parameter is a `Number`, a `Group` of named parameters, a `GroupList`, or numbers `ByMaturity`. The service builds
its request schemas from the same declarations, so their descriptions also appear in the API docs.

Each kind has a method `check(value, field)`, which returns the value as plain Python data or raises an `InputError`.
`field` is the dotted path of the value in the caller's arguments, such as "parameters.leverage.kappa".
"""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from pricing_core.conventions.arguments import as_maturity
from pricing_core.errors import InputError


class Bounds(NamedTuple):
    """A range of finite numbers. Each end belongs to the range unless it is marked as open."""

    lower: float
    upper: float
    open_lower: bool = False
    open_upper: bool = False

    def includes(self, number: float) -> bool:
        """Return whether the number is in the range. NaN and the infinities never are."""
        meets_lower = number > self.lower if self.open_lower else number >= self.lower
        meets_upper = number < self.upper if self.open_upper else number <= self.upper
        return meets_lower and meets_upper and math.isfinite(number)

    def __str__(self) -> str:
        lower = f"above {self.lower:g}" if self.open_lower else f"at least {self.lower:g}"
        if self.upper == math.inf:
            return f"{lower} and finite"
        upper = f"below {self.upper:g}" if self.open_upper else f"at most {self.upper:g}"
        return f"{lower} and {upper}"


# The library's range for a parameter whose extreme values can still give a sound price, such as a very fast speed.
WIDE_BOUNDS = Bounds(-1e4, 1e4)


class Number(NamedTuple):
    """A parameter that is one number. `description` gives its unit.

    `bounds` hold in the service and in the library. Where the library has promised to accept more than the service
    does, `library_bounds` is that wider range.
    """

    bounds: Bounds
    description: str | None = None
    library_bounds: Bounds | None = None

    def check(self, value: object, field: str, label: str | None = None) -> float:
        """Return the value as a float. An error's message starts with `label`, by default the parameter's name."""
        label = label or field.partition(".")[2]
        if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
            raise InputError(f"{label}: {value!r} is not a number", field)
        number = float(value)
        bounds = self.library_bounds or self.bounds
        if not bounds.includes(number):
            unit = f". {self.description}" if self.description else ""
            raise InputError(f"{label}: {number:g} is out of range: it must be {bounds}{unit}", field)
        return number


class Group(NamedTuple):
    """Named parameters that are given together, as a mapping. `title` names the group's schema in the API docs.

    All members are required, unless they are `alternatives`: then exactly one of them is.
    """

    title: str
    members: Mapping[str, "Parameter"]
    description: str | None = None
    alternatives: bool = False

    def check(self, value: object, field: str) -> dict[str, Any]:
        """Return the checked value of each member that is given, in the order of the declaration."""
        if not isinstance(value, Mapping):
            raise InputError(self._expected(), field)
        problems = [f"{name!r} is unknown" for name in value if name not in self.members]
        if not self.alternatives:
            problems += [f"{name} is missing" for name in self.members if name not in value]
        if problems:
            raise InputError(f"{self._expected()}; {', '.join(problems)}", field)
        if self.alternatives and len(value) != 1:
            raise InputError(self._expected(), field)
        return {
            name: member.check(value[name], f"{field}.{name}") for name, member in self.members.items() if name in value
        }

    def _expected(self) -> str:
        count = "exactly one of" if self.alternatives else "exactly"
        return f"give a mapping of {count} {', '.join(self.members)}"


class GroupList(NamedTuple):
    """A list of at least one and at most `max_length` groups of one kind."""

    item: Group
    max_length: int

    def check(self, value: object, field: str) -> list[dict[str, Any]]:
        """Return the checked groups. An error's message gives the index of the group."""
        if not (isinstance(value, list | tuple) and 1 <= len(value) <= self.max_length):
            raise InputError(f"give a list of 1 to {self.max_length} mappings", field)
        groups = []
        for index, group in enumerate(value):
            try:
                groups.append(self.item.check(group, field))
            except InputError as error:
                raise InputError(f"{error.message} (at index {index} of the list)", error.field) from None
        return groups


class ByMaturity(NamedTuple):
    """One number for each of several maturities, as a list of {"maturity": ..., `key`: ...}.

    A library caller may also write the shorter {"5Y": 0.02}.
    """

    key: str
    number: Number

    def check(self, value: object, field: str) -> list[dict[str, Any]]:
        """Return the list form, with each maturity parsed into a tenor or a date."""
        pairs = self._pairs(value)
        if not pairs:
            name = field.rpartition(".")[2]
            raise InputError(f'give {name} by maturity, such as {{"5Y": 0.02}}', field)
        return [
            {
                "maturity": as_maturity(maturity, field),
                self.key: self.number.check(number, field, f"the {maturity} {self.key}"),
            }
            for maturity, number in pairs
        ]

    def _pairs(self, value: object) -> list[tuple[object, object]]:
        """Return each maturity with its number, or nothing if the value has neither form."""
        if isinstance(value, Mapping):
            return list(value.items())
        keys = {"maturity", self.key}
        if isinstance(value, list | tuple) and all(isinstance(row, Mapping) and row.keys() == keys for row in value):
            return [(row["maturity"], row[self.key]) for row in value]
        return []


Parameter = Number | Group | GroupList | ByMaturity

# The parameters that several models share.
VOLATILITY = Number(Bounds(0, 5), "A decimal, per √year")
INTENSITY = Number(Bounds(-1000, 1000), "Defaults per year, as a decimal", WIDE_BOUNDS)
COEFFICIENT = Number(Bounds(-100, 100))
# The speed and the long-run level of a mean-reverting factor, in a model that brings its own rates.
FACTOR_SPEED = Number(Bounds(-20, 100), "Per year; it may be zero or negative", WIDE_BOUNDS)
FACTOR_LEVEL = Number(Bounds(-1e4, 1e4), "A decimal. Only its product with kappa reaches a price")
