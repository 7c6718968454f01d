"""The papers' estimations and studies, from histories in arrays to estimates, tables and warnings.

`pricing_core.calibration` has the optimisers and `pricing_core.studies` the statistical tests. This package puts them
together, one module for each study. The service's jobs load the data and call these functions.

Tables that the papers give in basis points are computed in basis points, and every such name ends in `_bp`.
"""
