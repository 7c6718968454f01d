"""The figures of `/v1/options/price`, against the oracle."""

from datetime import date

import pytest

from tests.oracle import options, trades
from tests.oracle.cds import forward_legs, spread_of_upfront, standard_legs
from tests.oracle.sample import START, TRADES, money

QUOTE_FIELDS = ("volatility", "premium_bp", "volatility_of")
NOT_TERMS = ("id", "type", "option_type", "index", "curve", *QUOTE_FIELDS)


def varied(name, without=(), **changes):
    return {field: value for field, value in TRADES[name].items() if field not in without} | changes


SINCE_THE_TRADE = ("trade_factor", "settled_loss")
ON_AN_INDEX = {
    "payer after a default": TRADES["index payer"],
    "receiver after a default": varied("index payer", option_type="receiver", side="sell"),
    "payer traded since the default": varied("index payer", SINCE_THE_TRADE, strike_spread_bp=170),
    "price strike after two defaults": varied(
        "index put", ["volatility_of"], volatility=0.5, strike_price=101, trade_factor=0.99, settled_loss=0.021
    ),
    "receiver on quotes": TRADES["index receiver"],
    "payer on names": varied("index payer", SINCE_THE_TRADE, index="Basket", strike_spread_bp=115, expiry="2025-12-17"),
    "expiry after a year": varied("index receiver", expiry="2026-12-16", option_type="payer"),
    "put on the price": TRADES["index put"],
    "call on the price": varied("index receiver", volatility_of="price", volatility=0.06),
}
ON_ONE_NAME = {
    "payer with front-end protection": TRADES["payer"],
    "payer that knocks out": varied("payer", ["knock_out"], side="buy"),
    "receiver": varied("receiver", ["premium_bp"], volatility=0.45),
    "receiver, to which no knock-out adds nothing": varied("payer", option_type="receiver"),
}
OPTIONS = ON_AN_INDEX | ON_ONE_NAME


def terms_of(option):
    return {field: value for field, value in option.items() if field not in NOT_TERMS} | {"type": option["option_type"]}


def quote_of(option):
    return {field: option[field] for field in QUOTE_FIELDS if field in option}


def price(api, option, risk=()):
    body = START.request_on(trades.underlying(option)) | quote_of(option)
    return api.ok("/v1/options/price", body | {"option": terms_of(option), "risk": list(risk)})


def delta(option, shift_bp):
    """The option's cs01 over that of protection bought on its notional, after spreads have risen by `shift_bp`."""
    hedge = {"side": "buy", "notional": option["notional"], "maturity": option["maturity"]}
    if "index" in option:
        hedge |= {"type": "index", "index": option["index"]}
    else:
        hedge |= {"curve": option["curve"], "coupon_bp": option["strike_spread_bp"]}
    low, high = trades.spreads_up(START, shift_bp), trades.spreads_up(START, shift_bp + 1)
    return trades.change(option, low, high) / trades.change(hedge, low, high)


@pytest.mark.parametrize("name", OPTIONS)
def test_premium_and_greeks(api, name):
    option = OPTIONS[name]
    reply = price(api, option, ["delta", "gamma", "vega", "theta", "cs01", "jump_to_default"])
    risk, premium = reply["risk"], options.premium(option, START)
    assert reply["pv"] == money(trades.size(option) * premium)
    assert (reply["premium_bp"], reply["volatility"]) == pytest.approx((premium * 1e4, option["volatility"]))
    assert reply["maturity"] == "2030-06-20"

    one_point_up = options.premium(option | {"volatility": option["volatility"] + 0.01}, START)
    assert risk["vega"] == money(trades.size(option) * (one_point_up - premium))
    assert risk["delta"] == pytest.approx(delta(option, 0), abs=1e-6)
    assert risk["gamma"] == pytest.approx(delta(option, 10) - delta(option, 0), abs=1e-6)
    for measure in ("theta", "cs01", "jump_to_default"):
        assert risk[measure] == money(trades.MEASURES[measure](option, START)), measure


@pytest.mark.parametrize("name", ON_AN_INDEX)
def test_an_indexs_forward_and_break_even(api, name):
    option = ON_AN_INDEX[name]
    reply = price(api, option)
    premium_at_expiry = options.premium(option, START) / options.index_scale(option, START)
    upfronts = {
        "forward": options.index_forward(option, START),
        "break_even": options.exercise_amount(option, START) + options.payoff_sign(option) * premium_at_expiry,
    }
    coupon, recovery = START.indices[option["index"]].coupon_bp / 1e4, START.credits[option["index"]].recovery
    for figure, upfront in upfronts.items():
        spread = spread_of_upfront(upfront, coupon, recovery, *options.option_dates(option, START), START.discount)
        assert reply[f"{figure}_price"] == pytest.approx(100 * (1 - upfront), abs=1e-6)
        assert reply[f"{figure}_spread_bp"] == pytest.approx(spread * 1e4, abs=1e-4)


@pytest.mark.parametrize("name", ON_ONE_NAME)
def test_a_names_forward_and_break_even(api, name):
    option = ON_ONE_NAME[name]
    legs = forward_legs(*options.option_dates(option, START), START.discount, START.survival(option["curve"]))
    to_earn_back = options.premium(option, START) / legs.clean_annuity * 1e4
    reply = price(api, option)
    assert reply["forward_spread_bp"] == pytest.approx(legs.par_spread(START.credits[option["curve"]].recovery) * 1e4)
    assert reply["break_even_spread_bp"] == pytest.approx(
        option["strike_spread_bp"] + options.payoff_sign(option) * to_earn_back
    )


@pytest.mark.parametrize("name", ["receiver after a default", "put on the price", "payer with front-end protection"])
def test_a_premium_implies_the_volatility_that_gave_it(api, name):
    option = dict(OPTIONS[name], premium_bp=options.premium(OPTIONS[name], START) * 1e4)
    volatility = option.pop("volatility")
    assert price(api, option)["volatility"] == pytest.approx(volatility, abs=1e-6)


def test_a_payer_less_a_receiver_is_protection_from_today_with_premium_from_the_expiry(api):
    """At a strike of 100 nothing is paid on exercise. The losses before the expiry are the front-end protection."""
    payer = varied("index put", ["volatility_of"], strike_price=100, volatility=0.5)
    difference = price(api, payer)["pv"] - price(api, payer | {"option_type": "receiver"})["pv"]
    expiry, survival = date(2026, 1, 21), START.survival("Yield")
    legs, survives = standard_legs(expiry, date(2030, 6, 20), START.discount, survival), survival.on(expiry)
    front_end = 0.7 * (1 - survives) * legs.settlement_discount
    # 31 days have accrued, from 22 December through the expiry.
    annuity = legs.annuities.sum() - 31 / 360 * survives * legs.settlement_discount
    assert difference == money(17e6 * 0.96 * (front_end + 0.7 * legs.defaults.sum() - 0.05 * annuity))


def test_a_payer_collects_the_settled_loss_and_pays_the_strike_on_the_traded_factor(api):
    """Deep in the money and without volatility, the option is its exercise."""
    recent = varied("index put", ["volatility_of"], strike_price=110, volatility=0)
    older = recent | {"trade_factor": 0.99, "settled_loss": 0.021}
    discount = START.discount.on(date(2026, 1, 26))
    # A price of 110 pays the payer 10 points, now on 0.99 of the notional and not on 0.96.
    assert price(api, older)["pv"] - price(api, recent)["pv"] == money(17e6 * discount * (0.021 + 0.03 * 0.10))


def test_a_listed_option_takes_the_requests_quote_unless_it_has_one(api):
    put, receiver = TRADES["index put"], TRADES["index receiver"]
    listed = [
        terms_of(put),
        terms_of(put) | {"volatility": 0.11},
        terms_of(receiver) | {"volatility": 0.42, "volatility_of": "spread"},
    ]
    reply = api.ok("/v1/options/price", START.request_on("Yield") | quote_of(put) | {"options": listed})
    expected = [trades.value(option, START).principal for option in (put, put | {"volatility": 0.11}, receiver)]
    assert [option["pv"] for option in reply["options"]] == money(expected)
