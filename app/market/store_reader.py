"""Reading the stored records that one request needs. Each is read once, and many in one query."""

from collections.abc import Sequence
from datetime import date

from app.market.resolved import ResolvedRates
from app.market.stored_events import StoredEvents
from app.market.unions import StoredCurve
from app.storage.curves import CALIBRATIONS, DISCOUNT_CURVES, Record, RecordStore
from app.storage.database import Database
from app.storage.similar_names import nearest
from pricing_core.errors import InputError

# Comparing each name of a wrong book with every stored one would take minutes.
_MAX_NAMES_SUGGESTED_FOR = 20


class StoreReader:
    """The store as of one valuation date. The credit events of a name are read together with its curve."""

    def __init__(self, database: Database, today: date) -> None:
        self._database = database
        self._today = today
        self.events = StoredEvents(database)
        # By the table's noun, and then the id or the name that was asked for.
        self._records: dict[tuple[str, str | None, str | None], Record] = {}
        self._withdrawn_rates: dict[str, bool] = {}
        self._unknown_names = 0

    def fetch(self, keys: Sequence[StoredCurve]) -> None:
        """Read many stored calibrations in few queries, before they are asked for one by one."""
        if ids := [key.id for key in keys if key.id]:
            with self._database.reading() as connection:
                records = CALIBRATIONS.get_many(connection, ids)
                self.events.fetch([record.name for record in records], connection)
            self._records.update({(CALIBRATIONS.noun, record.id, None): record for record in records})
        self.fetch_names([key.name for key in keys if key.name])

    def fetch_names(self, names: Sequence[str]) -> list[str]:
        """Read the latest calibration of each name in few queries. Return the names that have one."""
        if not names:
            return []
        with self._database.reading() as connection:
            records = CALIBRATIONS.latest_many(connection, names, self._today)
            self.events.fetch(names, connection)
        self._records.update({(CALIBRATIONS.noun, None, record.name): record for record in records})
        return [record.name for record in records]

    def fetched(self, name: str) -> Record:
        """Return the calibration of a name that `fetch_names` found."""
        return self._records[CALIBRATIONS.noun, None, name]

    def find(self, store: RecordStore, key: StoredCurve) -> Record:
        """Return the record with an id, or the latest of a name on or before the valuation date."""
        cache_key = (store.noun, key.id, key.name)
        if cache_key not in self._records:
            self._records[cache_key] = self._read(store, key)
        record = self._records[cache_key]
        if record.valuation_date > self._today:
            message = f"this {store.noun} is of {record.valuation_date}, after the valuation date"
            raise InputError(f"{message}; use an earlier one, or a later valuation_date", "id", "curve_from_the_future")
        return record

    def _read(self, store: RecordStore, key: StoredCurve) -> Record:
        with self._database.reading() as connection:
            record = store.get(connection, key.id) if key.id else store.latest(connection, key.name or "", self._today)
            if store is CALIBRATIONS:
                self.events.fetch([record.name], connection)
        return record

    def are_withdrawn(self, rates: ResolvedRates | None) -> bool:
        """Return whether the rates inside a record are a copy of a stored discount curve that has been withdrawn."""
        if rates is None or rates.id is None:
            return False
        if rates.id not in self._withdrawn_rates:
            with self._database.reading() as connection:
                self._withdrawn_rates[rates.id] = DISCOUNT_CURVES.is_withdrawn(connection, rates.id)
        return self._withdrawn_rates[rates.id]

    def unknown_name_error(self, name: str) -> InputError:
        """Return the error for a name that has no stored calibration, with the stored names that are most like it."""
        self._unknown_names += 1
        advice = ""
        if self._unknown_names <= _MAX_NAMES_SUGGESTED_FOR:
            with self._database.reading() as connection:
                advice = nearest(name, [stored for stored in CALIBRATIONS.names(connection) if stored != name])
        cause = f"no calibration named {name!r} is stored on or before {self._today}"
        return InputError(f"{cause}; {advice or 'store one, or give credit_curves'}", code="unknown_curve")
