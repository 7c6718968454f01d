"""An issuer's bond prices on a job's dates."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from math import isnan
from typing import Literal

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from app.http.errors import ITEM_ERRORS, item_error
from app.http.fields import Id, Schema
from app.http.validation import validate
from app.jobs.kinds.history import Series, sample
from app.jobs.kinds.spec import Json
from app.market.bond_terms import BondTerms
from app.market.dataset_bonds import bond_quote, bond_terms
from app.market.from_datasets import grouped, no_dates, skipped_row_warnings
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.calibration.bond_panel import BondObservation
from pricing_core.errors import InputError
from pricing_core.instruments.bond import bond_flows, quote_at_price, quote_at_yield

# Closer to maturity a small error in price is a large one in yield.
_LEAST_DAYS_LEFT = 90


class BondInputs(Schema):
    """Bonds belong to the issuer whose name or ticker they carry."""

    terms: Id = Field(description="A `bonds` dataset")
    prices: Id = Field(description="A `bond_prices` dataset")
    quote: Literal["mid", "bid", "ask"] = "mid"


class BondHistory:
    def __init__(self, connection: Connection, inputs: BondInputs, days: Sequence[date], stale: int) -> None:
        terms = get_dataset(connection, inputs.terms, "bonds.terms", "bonds")
        prices = get_dataset(connection, inputs.prices, "bonds.prices", "bond_prices")
        self._warnings = skipped_row_warnings(prices, "bond prices")
        if "first_date" not in prices:
            raise no_dates("bonds.prices")
        self._issuers, self._stale = grouped(dataset_rows(connection, terms), "name"), stale
        self._quotes: dict[str, dict[str, Series]] = defaultdict(
            lambda: {"clean_price": {}, "yield": {}, "dirty_price": {}}
        )
        for row in dataset_rows(connection, prices, days[0] - timedelta(stale), days[-1]):
            try:
                quote = bond_quote(row, inputs.quote)
            except InputError:
                continue
            # An earlier day's price must not be carried over this day's yield.
            for field, series in self._quotes[row["id"]].items():
                series[row["date"]] = quote.get(field, np.nan)

    def of(self, issuer: Json, days: Sequence[date], alone: bool) -> Json:
        """`quotes` are a date's index, a bond's id, and its clean price, yield or dirty price. With `alone`, the job
        has one issuer, and bonds without a name are its own.
        """
        keys = (issuer["name"], issuer.get("ticker", issuer["name"]), *[None] * alone)
        rows = next((self._issuers[key] for key in keys if key in self._issuers), [])
        terms, quotes, left_out, filled = {}, [], [], 0
        for row in rows:
            try:
                bond = validate(BondTerms, fields := bond_terms(row, issuer.get("currency"), plain=True)[0])
                sampled = sample(list(self._quotes[row["id"]].values()), days, self._stale)
                alive = [bond.issue_date <= day <= bond.maturity - timedelta(_LEAST_DAYS_LEFT) for day in days]
                used = np.flatnonzero(np.logical_and(alive, ~np.isnan(sampled.values).all(axis=1))).tolist()
                if used:
                    bond_flows(bond.terms(), days[used[0]])
            except ITEM_ERRORS as error:
                left_out.append(item_error(row["id"], error))
                continue
            terms[row["id"]] = fields
            for day in used:
                quotes.append(
                    [day, row["id"], *(None if isnan(each) else each for each in sampled.values[day].tolist())]
                )
            filled += int(sampled.filled[used].any(axis=1).sum())
        if not quotes:
            cause = f" ({left_out[0]['id']}: {left_out[0]['message']})" if left_out else ""
            raise InputError(f"no bond of this issuer has a usable price in the window{cause}", "bonds", "missing_data")
        counts = {"bond_prices": len(quotes), "bond_prices_filled": filled, "bonds_left_out": left_out}
        doubts = [f"{len(left_out)} bonds are left out; see `data.bonds_left_out`"] * bool(left_out) + self._warnings
        return {
            "terms": terms,
            "quotes": sorted(quotes, key=lambda quote: quote[0]),
            "counts": counts,
            "doubts": doubts,
        }


def observations(bonds: Json, days: Sequence[date]) -> list[BondObservation]:
    """From what `BondHistory.of` gave. Each settles on its date."""
    terms, found = {id: BondTerms.model_validate(fields).terms() for id, fields in bonds["terms"].items()}, []
    for day, id, clean, rate, *dirty in bonds["quotes"]:
        flows = bond_flows(terms[id], days[day])
        price = next(iter(dirty), None) if clean is None else clean + flows.accrued
        market = quote_at_yield(flows, rate) if price is None else quote_at_price(flows, price)
        found.append(BondObservation(day, id, flows, market))
    return found


def bond_row(bond: BondObservation) -> Json:
    """What every table of bond prices says of the bond."""
    terms, day = bond.flows.bond, bond.flows.settlement
    return {
        "date": day.isoformat(),
        "bond": bond.name,
        "coupon_rate": terms.coupon_rate,
        "age_years": (day - terms.issue_date).days / 365,
        "years_to_maturity": (terms.maturity - day).days / 365,
        "market_yield": bond.market.rate,
    }
