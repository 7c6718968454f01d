"""The routes of what is stored by name and date: credit curves, which are called calibrations, rates and indices."""
