"""The instruments that books and `pricing_core.price` know.

Any module of this package that has an `INSTRUMENT` adds one, so there is no list to keep.
"""

import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from pricing_core.engine.positions import Positions
from pricing_core.files.blotter_terms import STANDARD_TERMS, BlotterTerms

# A product's name may have the words of two instruments, as "index option" has. The words of these count last.
_BROAD_PRODUCTS = ("index", "cmcds", "bond")


class Instrument(NamedTuple):
    """What the rest of the library needs of one instrument.

    `terms_type` is the class that a notebook user builds. `figures(terms, curve, risk, **options)` gives what
    `pricing_core.price` returns for it, and `cashflows(terms, curve, **options)` the rows of `pricing_core.cashflows`.
    An instrument that is written with another's terms, as an index trade is with a CDS's, has none of the three.
    """

    positions: type[Positions[Any]]
    terms_type: type | None = None
    figures: Callable[..., dict[str, Any]] | None = None
    cashflows: Callable[..., list[dict[str, Any]]] | None = None
    # The risk measures that only this instrument has, on its own route and in `pricing_core.price`.
    more_measures: tuple[str, ...] = ()
    # The columns and product names that a file of trades may have for it.
    blotter_terms: BlotterTerms = STANDARD_TERMS


@cache
def instruments() -> dict[str, Instrument]:
    """Every instrument, by the `type` of its trades."""
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    modules = [import_module(f"{__package__}.{name}") for name in names]
    found = [module.INSTRUMENT for module in modules if hasattr(module, "INSTRUMENT")]
    return {instrument.positions.type_name: instrument for instrument in found}


def blotter_terms() -> BlotterTerms:
    """What the file reader needs to know of all instruments."""
    narrow_products = [name for name in instruments() if name not in _BROAD_PRODUCTS]
    declared = [instruments()[name].blotter_terms for name in (*narrow_products, *_BROAD_PRODUCTS)]
    return BlotterTerms(
        dates=tuple(dict.fromkeys(name for terms in declared for name in terms.dates)),
        words=tuple(dict.fromkeys(name for terms in declared for name in terms.words)),
        numbers=tuple(dict.fromkeys(name for terms in declared for name in terms.numbers)),
        fractions=tuple(dict.fromkeys(name for terms in declared for name in terms.fractions)),
        products={word: kind for terms in declared for word, kind in terms.products.items()},
    )
