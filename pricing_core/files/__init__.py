"""The one reader behind every kind of file. `reading` is its entry point, and `options` is what a caller can set.

A file passes through four stages:

1. Bytes become grids of cells: `containers`, with `text`, `workbook` and `frames`.
2. The best grid becomes a table of columns under a header: `layout`, with `body` and `stacking`.
3. Each field is matched to a column: `locating`, and `series` for columns that are headed by a tenor.
4. Columns become typed rows: `columns`, `number_columns`, `date_columns` and `records`.

Each module of `kinds` drives these stages for one kind of file. The reader does not guess: where a file allows two
readings, it raises an error that names the option that chooses between them.
"""
