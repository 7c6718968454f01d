"""Reading the members in a stored index's document.

A member has its `name` and `weight`. It may have a copy of its `curve` of one `day`, and the `event` by which it had
defaulted when the index was stored.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

import orjson

from app.storage.curves import CALIBRATIONS
from app.storage.database import Database
from pricing_core.files.records import Item
from pricing_core.instruments.credit_event import CreditEvent


def stored_event(fields: list[Any]) -> CreditEvent:
    """Read a member's `event`: a list of the fields of `CreditEvent`. The last ones may be missing."""
    day, final_price, *dates = fields
    return CreditEvent(date.fromisoformat(day), final_price, *(text and date.fromisoformat(text) for text in dates))


def withdrawn_members(database: Database, members: Sequence[Item]) -> set[str]:
    """Return the names of the members whose copy is of a stored curve that has been withdrawn.

    A copy does not have the id of its original, so the original is recognised by its name, its date and its inputs.
    """
    if not members:
        return set()
    copies = {(member["name"], date.fromisoformat(member["day"])): member["curve"] for member in members}
    with database.reading() as connection:
        records = CALIBRATIONS.withdrawn(connection, [name for name, _ in copies], list({day for _, day in copies}))
    names = set()
    for record in records:
        copy = copies.get((record.name, record.valuation_date))
        if copy and orjson.loads(copy)["credit_curve"] == orjson.loads(record.document)["credit_curve"]:
            names.add(record.name)
    return names
