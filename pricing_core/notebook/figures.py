"""The result of one price, which reads well in a notebook."""

import html
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame


class Figures(dict[str, Any]):
    """Figures by name, as items or as attributes. `pandas.DataFrame` of a list of them has a row for each."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"there is no figure {name!r}; there are {', '.join(self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*self, "to_frame"]

    def __repr__(self) -> str:
        lines = self._lines()
        width = max(map(len, lines), default=0)
        return "\n".join(f"{name:{width}}  {text}" for name, text in lines.items())

    def _repr_html_(self) -> str:
        cells = ((html.escape(name), html.escape(text)) for name, text in self._lines().items())
        return f"<table>{''.join(f'<tr><th>{name}</th><td>{text}</td></tr>' for name, text in cells)}</table>"

    def _lines(self) -> dict[str, str]:
        return {name: _as_text(value) for name, value in _flattened(self) if value != []}

    def to_frame(self) -> "DataFrame":
        """One row, with a column for each bucket too."""
        from pandas import DataFrame

        return DataFrame([dict(_flattened(self))])


class CurveFigures(Figures):
    """What `describe` gives."""

    def to_frame(self) -> "DataFrame":
        """A row for each maturity."""
        from pandas import DataFrame

        return DataFrame({name: self[name] for name in ("par_spread", "survival", "discount_factor")})


def _flattened(figures: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each figure under its dotted name, such as cs01_buckets.5Y."""
    for name, value in figures.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.6g}"
    return "; ".join(map(str, value)) if isinstance(value, list) else str(value)
