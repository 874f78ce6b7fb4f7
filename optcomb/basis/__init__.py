"""The elementals, and the algebra of their combinations.

A sample is sorted in descending order, X_1 > … > X_N. A log-spacing is log(X_i − X_j) for i < j. An
elemental is a weighted sum of log-spacings that is an unbiased estimator of ξ. A combination
weights the elementals by R, whose entries sum to one, and so weights the log-spacings by A.

Start with `combination`, then `family`. `grid` takes R to A, and `spacings` applies A to samples.
"""
