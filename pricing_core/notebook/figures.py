"""A result that reads well in a notebook."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame


class Figures(dict[str, Any]):
    """Figures by name, as items or attributes. `pandas.DataFrame` of a list of them has a row for each."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"there is no figure {name!r}; there are {', '.join(self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*self, "to_frame"]

    def __repr__(self) -> str:
        flat = {name: value for name, value in _flat(self) if value != []}
        width = max(map(len, flat), default=0)
        return "\n".join(f"{name:{width}}  {_shown(value)}" for name, value in flat.items())

    def to_frame(self) -> "DataFrame":
        """One row, with a column for each bucket too."""
        from pandas import DataFrame

        return DataFrame([dict(_flat(self))])


class CurveFigures(Figures):
    def to_frame(self) -> "DataFrame":
        """A row for each maturity."""
        from pandas import DataFrame

        return DataFrame({name: self[name] for name in ("par_spread", "survival", "discount_factor")})


def _flat(figures: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in figures.items():
        yield from _flat(value, f"{prefix}{name}.") if isinstance(value, Mapping) else [(prefix + name, value)]


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.6g}"
    return "; ".join(map(str, value)) if isinstance(value, list) else str(value)
