"""The instruments that a blotter may hold beside the standard CDS, and the columns of their terms."""

from collections.abc import Mapping
from typing import NamedTuple


class BlotterTerms(NamedTuple):
    """What the reader of trades needs to know about instruments. Each instrument declares its own.

    Each term is named as in the API, and a file gives it in the API's unit. Its header may have any case and spacing,
    and may leave out a final "_bp". These columns are read only on rows whose product is not a standard CDS.

    `dates`, `words` and `numbers` name the terms of each type. `fractions` are those of the `numbers` that are
    decimals, so that a cell "45%" is 0.45.

    `products` maps a lower-case word or phrase in a trade's product name to the trade's `type`. The first entry that
    the name contains decides, so "option" must come before "index". A name with none of them is a standard CDS.
    """

    dates: tuple[str, ...] = ()
    words: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    fractions: tuple[str, ...] = ()
    products: Mapping[str, str] = {}

    @property
    def names(self) -> tuple[str, ...]:
        """The names of all the terms, in the order of their columns in the rows that are read."""
        return (*self.dates, *self.words, *self.numbers)


# The terms with which only standard CDS are read.
STANDARD_TERMS = BlotterTerms()
