"""CDS trades, one a row."""

from app.datasets.reader.columns import Dates, Numbers, read_column
from app.datasets.reader.headers import Spellings
from app.datasets.reader.options import ReadOptions, Report
from app.datasets.reader.records import (
    QUALIFIERS,
    Item,
    codes,
    complete_rows,
    count_known,
    labels,
    one_of,
    within_range,
    without_duplicates,
)
from app.datasets.reader.table import open_table

_FIELDS: Spellings = {
    "id": ("id", "tradeid", "dealid", "trade", "tradenumber", "tradeno", "traderef", "positionid"),
    "curve": ("curve", "creditcurve", "curvename", "ticker", "name", "referenceentity", "entity", "issuer"),
    **QUALIFIERS,
    "maturity": ("maturity", "maturitydate", "enddate", "terminationdate", "tenor"),
    "coupon_bp": ("coupon", "runningcoupon", "fixedrate", "couponrate", "premium"),
    "notional": ("notional", "notionalamount", "nominal", "amount"),
    "side": ("side", "buysell", "direction", "protection", "bs"),
}
# "Long" is left out: it means buying protection on some desks, and selling it on others.
_SIDES = {
    **dict.fromkeys(("buy", "b", "bought", "buyer", "buy protection", "protection buyer"), "buy"),
    **dict.fromkeys(("sell", "s", "sold", "seller", "sell protection", "protection seller"), "sell"),
}
_REQUIRED = ("curve", "maturity", "coupon_bp", "notional", "side")


def read_trades(content: bytes, options: ReadOptions, report: Report) -> list[Item]:
    table = open_table(content, options, report, count_known(_FIELDS), "id, curve, maturity, coupon_bp, notional, side")
    found = table.locate(_FIELDS)
    table.require(found, *_REQUIRED)
    table.note_columns(found)
    numbers = Numbers(table, [found["coupon_bp"], found["notional"]], [found["notional"]])
    columns = {
        "id": [str(number) for number in range(1, len(table.rows) + 1)],
        **labels(table, found, "id", "curve"),
        **codes(table, found, *QUALIFIERS),
        "maturity": Dates(table, [found["maturity"]]).maturities(found["maturity"]),
        "coupon_bp": numbers.scaled([found["coupon_bp"]], "bp", "unit")[0],
        "notional": numbers.plain(found["notional"]),
        "side": read_column(table, found["side"], one_of(_SIDES, "is neither buy nor sell (of protection)")),
    }
    items = (item for _, item in complete_rows(table, columns, ("id", *_REQUIRED)))
    return without_duplicates(
        within_range(items, report, {"coupon_bp": (0, 1e6), "notional": (0.01, 1e15)}), report, ["id"]
    )
