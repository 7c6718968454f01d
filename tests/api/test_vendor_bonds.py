"""A vendor's yields and accrued for IBM's bonds on 13 December 2024."""

import pytest
from python_calamine import CalamineWorkbook

from tests.support import shared


def sheet(name):
    header, *rows = CalamineWorkbook.from_path(shared("market", name)).get_sheet_by_index(0).to_python()
    return {row[header.index("isin")]: dict(zip(header, row, strict=True)) for row in rows}


def test_ibms_bullet_bonds_match_the_vendor(api):
    terms, prices = sheet("bond-terms.xlsx"), sheet("bond-prices.xlsx")
    bonds = [
        {
            "id": isin,
            "bond": {
                "coupon_rate": row["coupon"] / 100,
                "issue_date": str(row["acc_first"]),
                "first_coupon_date": str(row["cpn_first"]),
                "maturity": str(row["maturity"]),
                "frequency": int(row["cpn_freq"]),
                "day_count": "30/360",
            },
            "market": {"clean_price": prices[isin]["bidPrice"]},
        }
        for isin, row in terms.items()
        if (row["ticker"], row["mty_typ"]) == ("IBM", "AT MATURITY") and isin in prices
    ]
    reply = api.ok(
        "/v1/bonds/issuer", {"valuation_date": "2024-12-13", "settlement_date": "2024-12-16", "bonds": bonds}
    )
    assert len(reply["bonds"]) == 13
    for bond in reply["bonds"]:
        assert bond["market"]["yield"] == pytest.approx(prices[bond["id"]]["bidYield"] / 100, abs=1e-5)
        assert bond["accrued"] == pytest.approx(prices[bond["id"]]["accrued"], abs=0.002)
