"""From a name to an estimator of ξ: our combinations, the classical rivals, and users' functions.

`kinds` is the table of estimators. `combinations` enters the fixed weights in it, and the
`_classical` modules enter the rivals. `names` checks a name against it, and `build` computes one.
"""
