"""A second pricer, slow and plain, that gives the tests their expected figures.

It follows docs/conventions.md, docs/indices.md and docs/books.md, and imports nothing from `app` or `pricing_core`.
Where the product has closed forms and batches, the oracle integrates numerically, one trade at a time.

| File | Holds |
|---|---|
| `dates` | Business days, tenors and premium periods |
| `cds` | Curves, the two legs of a CDS, and the bootstrap |
| `market` | One day's quotes and rates, the ways in which they move, and their form in a request |
| `indices`, `options`, `cmcds`, `bonds` | One instrument each |
| `trades` | The value and the risk of a trade as `/v1/books/value` takes it |
| `sample` | A synthetic market, and a book of every instrument |
"""
