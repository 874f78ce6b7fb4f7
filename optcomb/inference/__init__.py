"""From a sample of extremes to ξ, its confidence interval, parameter draws and return levels.

A record takes one path, and one record is a batch of one:

1. `method` gives the weights for the sample's size, and so the estimate of ξ.
2. `interval` simulates that estimator's errors, and inverts them for a confidence interval.
3. `draws` turns each simulated sample into a value of ξ, and `gpd` or `gev` finds the other
   parameters to match. `parameters` joins those steps, with any prior.
4. `levels` reads return levels and their intervals off the draws.

`fitting` runs the path, and `estimate`, `many` and `pool` hold the public functions.
"""
