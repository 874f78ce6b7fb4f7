"""From a name to an estimator of ξ: our combinations, the classical rivals, and users' functions.

`names` checks a name and `build` computes it. The `_classical` modules hold the rivals' formulas,
and `classical_intervals` the usual confidence intervals that ours are compared with.
"""
