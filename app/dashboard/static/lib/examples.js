// The data that the pages open on.

export const VALUATION_DATE = "2005-10-03";

const DEPOSITS = { "1M": 0.0388, "2M": 0.03975, "3M": 0.0407688, "6M": 0.0426688, "9M": 0.0439625 };
const SWAPS = {
  "1Y": 0.0452, "2Y": 0.0462, "3Y": 0.0466, "4Y": 0.0469, "5Y": 0.0472, "7Y": 0.0478, "10Y": 0.0486, "30Y": 0.051,
};

/** Dollar deposits and swaps on the valuation date. */
export const USD_RATES = Object.entries({ deposit: DEPOSITS, swap: SWAPS }).flatMap(([instrument, rates]) =>
  Object.entries(rates).map(([tenor, rate]) => ({ instrument, tenor, rate })));

const quotes = (spreads) => Object.entries(spreads).map(([maturity, par_spread_bp]) => ({ maturity, par_spread_bp }));

/** Abitibi-Consolidated on that day: Markit's quotes in Leccadito, Tunaru and Urga, Table II. */
export const ABITIBI = {
  recovery: 0.3929,
  quotes: quotes({
    "6M": 128.41, "1Y": 165.26, "2Y": 233.47, "3Y": 300.28, "4Y": 349.9, "5Y": 393.73,
    "7Y": 425.1, "10Y": 452.91, "15Y": 453.55, "20Y": 458.28, "30Y": 468.68,
  }),
};

export const SYNTHETIC_BONDS = [[2007, 101.1], [2008, 99.4], [2010, 94.9], [2012, 91.6], [2015, 87.3]].map(
  ([year, price]) => ({
    id: `synthetic ${String(year).slice(2)}`,
    "bond.coupon_rate": 0.08,
    "bond.maturity": `${year}-08-01`,
    "market.clean_price": price,
  }));

const SHAPE = { "1Y": 0.5, "3Y": 0.8, "5Y": 1, "7Y": 1.1, "10Y": 1.2 };
const LEVELS_BP = [30, 50, 80, 110, 160, 240, 380, 550];
const nameOf = (index) => `SYNTHETIC${index + 1}`;

export const SYNTHETIC_CURVES = Object.fromEntries(LEVELS_BP.map((level, index) => {
  const spreads = Object.entries(SHAPE).map(([tenor, share]) => [tenor, Math.round(level * share)]);
  return [nameOf(index), { model: "piecewise", recovery: 0.4, quotes: quotes(Object.fromEntries(spreads)) }];
}));

export const SYNTHETIC_TRADES = Array.from({ length: 40 }, (_, index) => ({
  id: `synthetic-${index + 1}`,
  curve: nameOf(index % LEVELS_BP.length),
  maturity: `${1 + ((index * 4) % 9)}Y`,
  coupon_bp: LEVELS_BP[index % LEVELS_BP.length] > 200 ? 500 : 100,
  notional: 1e6 * (2 + ((index * 7) % 11)),
  side: index % 3 ? "buy" : "sell",
}));
