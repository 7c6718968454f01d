"""The instruments: CDS, constant-maturity CDS, bonds and options on credit.

Each instrument is priced through the `CreditModel` interface, so it is written once and works on every model.
"""
