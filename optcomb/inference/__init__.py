"""From a sample of extremes to ξ, its confidence interval, parameter draws and return levels.

A fit is a few immutable `parts`, and one record is a batch of one:

1. The `TailSample` comes from the records.
2. `method` gives the weights for its size, and so the estimate of ξ. `interval` simulates that
   estimator's errors, and `draws` turns each simulated sample into a value of ξ. With any prior,
   that is the fit's `shape`.
3. The family's `model`, in `gpd` or `gev`, finds the other parameters to match each value of ξ.
4. Each of the `quantities`, such as a return level, is a function of those draws. `questions`
   checks what it is asked about, and `tables` gives its median and interval.

`fitting` runs the path, and `estimate`, `many` and `pool` hold the public functions.
"""
