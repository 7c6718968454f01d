"""How warnings leave the service: as `warning_details` in JSON, and as the header `X-Warnings` beside a file."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, NotRequired, TypeVar, cast

from pydantic import Field
from typing_extensions import TypedDict

from pricing_core.warnings import PricingWarning, as_warning

# Proxies refuse a reply whose headers pass about 8 kB.
_MAX_HEADER_BYTES = 3000
_MAX_MESSAGE_LENGTH = 300
Reply = TypeVar("Reply", bound=Mapping[str, Any])


class WarningDetail(TypedDict):
    """One warning. Programs should read `code`: the wording of `message` may change."""

    code: Annotated[str, Field(description="Stable. The manual's page on warnings lists every code")]
    message: Annotated[str, Field(description="For a person to read")]
    field: NotRequired[Annotated[str, Field(description="The input in question")]]
    trade: NotRequired[Annotated[str | int, Field(description="The id of the trade that the warning concerns")]]
    curve: NotRequired[Annotated[str, Field(description="The name of the curve that the warning concerns")]]


WarningTexts = Annotated[list[str], Field(description="What was computed, but should be questioned")]
WarningDetails = Annotated[
    list[WarningDetail],
    Field(description="Each warning of the reply, with those of its trades and curves. Left out if there is none"),
]


class Warned(TypedDict):
    """The base of a reply that can have warnings."""

    warnings: WarningTexts
    warning_details: NotRequired[WarningDetails]


def with_warning_details(reply: Reply) -> Reply:
    """The reply with `warning_details` for its own `warnings` and for those of the items in its lists.

    A reply that has its details already, as a stored one does, is left as it is.
    """
    if "warnings" not in reply or "warning_details" in reply:
        return reply
    details = [warning.details() for warning in _every_warning(reply)]
    return cast(Reply, {**reply, "warning_details": details}) if details else reply


def _every_warning(reply: Mapping[str, Any]) -> Iterator[PricingWarning]:
    yield from map(as_warning, reply["warnings"])
    for items in reply.values():
        if type(items) is list and items and type(items[0]) is dict and "warnings" in items[0]:
            for item in items:
                yield from map(as_warning, item.get("warnings", ()))


def warning_headers(warnings: Iterable[PricingWarning]) -> dict[str, str]:
    """The headers that carry the warnings of a file. There are none if there is no warning.

    `X-Warnings` is a JSON list of texts, each a code and its message, cut to fit a header. JSON's escapes keep a
    user's text from ending the header. `X-Warning-Codes` has every code, however many messages were cut.
    """
    listed = list(warnings)
    if not listed:
        return {}
    texts: list[str] = []
    for warning in listed:
        text = f"{warning.code}: {warning[:_MAX_MESSAGE_LENGTH]}"
        if len(json.dumps([*texts, text])) > _MAX_HEADER_BYTES:
            texts.append(f"{len(listed) - len(texts):,} more warnings are in the JSON reply")
            break
        texts.append(text)
    return {"X-Warnings": json.dumps(texts).replace("\x7f", "\\u007f"), **warning_codes_header(listed)}


def warning_codes_header(warnings: Iterable[PricingWarning]) -> dict[str, str]:
    return {"X-Warning-Codes": ", ".join(dict.fromkeys(warning.code for warning in warnings))}
