"""Each instrument's price, warnings and place in books. `catalog` finds the instruments of this package."""
