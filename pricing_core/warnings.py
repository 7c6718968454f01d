"""The warning that goes with a figure which was computed, but which its reader should question."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

# The code of a warning that an earlier release stored as plain text.
STORED_TEXT = "stored_text"


class PricingWarning(str):
    """A message with a stable `code`. docs/warnings.md lists the codes.

    The warning is a `str` that equals its message, because programs were promised lists of text. Code that must
    tell warnings apart reads `code`, and never the message.

    `field` names the input in question, by the library's name for it. The message may refer to that input as
    `{field}`, so that the service can show its own name for it. `trade` and `curve` say what the warning concerns.
    """

    code: str
    template: str
    field: str
    trade: str | int | None
    curve: str | None

    def __new__(
        cls, code: str, message: str, field: str = "", trade: str | int | None = None, curve: str | None = None
    ) -> Self:
        text = message.replace("{field}", field.rpartition(".")[2]) if field else message
        warning = super().__new__(cls, text)
        warning.code = code
        warning.template = message
        warning.field = field
        warning.trade = trade
        warning.curve = curve
        return warning

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.template, self.field, self.trade, self.curve)

    @property
    def message(self) -> str:
        return str(self)

    def about(self, *, trade: str | int | None = None, curve: str | None = None) -> Self:
        """The same warning, marked with the trade or the curve that it concerns."""
        trade = self.trade if trade is None else trade
        return type(self)(self.code, self.template, self.field, trade, curve or self.curve)

    def prefixed(self, prefix: str) -> Self:
        """The same warning, with `prefix` before its message."""
        return type(self)(self.code, prefix + self.template, self.field, self.trade, self.curve)

    def with_field(self, field: str) -> Self:
        """The same warning, for a caller that knows the input by another name."""
        return type(self)(self.code, self.template, field, self.trade, self.curve)

    def details(self) -> dict[str, Any]:
        """The code and the message, and whichever of the field, the trade and the curve apply."""
        optional = {"field": self.field or None, "trade": self.trade, "curve": self.curve}
        given = {key: value for key, value in optional.items() if value is not None}
        return {"code": self.code, "message": self.message, **given}

    @classmethod
    def from_details(cls, details: Mapping[str, Any]) -> Self:
        """The inverse of `details`."""
        field = details.get("field", "")
        return cls(details["code"], details["message"], field, details.get("trade"), details.get("curve"))


def as_warning(text: str) -> PricingWarning:
    """A warning as it is, or plain text as a warning with the code `stored_text`."""
    return text if isinstance(text, PricingWarning) else PricingWarning(STORED_TEXT, text)


def stored_warnings(document: Mapping[str, Any]) -> list[PricingWarning]:
    """The `warnings` of a JSON document, each with its code from `warning_details`.

    A document of an earlier release has no details, and its warnings get the code `stored_text`.
    """
    details = {entry["message"]: entry for entry in document.get("warning_details", ())}
    return [
        PricingWarning.from_details(details[text]) if text in details else as_warning(text)
        for text in document.get("warnings", ())
    ]


def warnings_to_store(warnings: Iterable[str]) -> dict[str, Any]:
    """The keys of a JSON document from which `stored_warnings` gives these warnings back."""
    listed = [as_warning(text) for text in warnings]
    if not listed:
        return {"warnings": []}
    return {"warnings": listed, "warning_details": [warning.details() for warning in listed]}


def one_of_each_code_first(warnings: Iterable[PricingWarning]) -> list[PricingWarning]:
    """The warnings in an order in which a list that is cut short still has every code."""
    firsts: dict[str, PricingWarning] = {}
    others = []
    for warning in warnings:
        if warning.code in firsts:
            others.append(warning)
        else:
            firsts[warning.code] = warning
    return [*firsts.values(), *others]


def warnings_cell(warnings: Iterable[PricingWarning]) -> str | None:
    """Codes and messages as one cell of a table, or None if there is no warning."""
    return " | ".join(f"{warning.code}: {warning}" for warning in warnings) or None
