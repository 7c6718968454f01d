"""Regressions on tables whose columns go by name. No text is ever evaluated.

`tables` reads rows into keyed columns, and `terms` transforms a column. `sample` joins the tables and keeps the
complete rows, and `fit` estimates the regression on those rows.
"""
