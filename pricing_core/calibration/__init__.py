"""From market quotes to credit models, and from histories of quotes to a model's parameters.

One day's quotes (`quotes`, `bond_quotes`) become a model through a `Calibrator`: the exact `bootstrap`, its
`best_effort` form, a parametric `curve_fit`, or a `state_match`. The modules named `*_history`, and
`leverage_dynamics`, estimate parameters from many days.
"""
