"""The third stage of the method: measuring how good the weights are.

`bracket` tests trained weights on held-out samples, as the paper does. `compare` tabulates any
estimators against the least variance, and `bound` limits what any unbiased estimator could achieve.
`least_mse` judges biased weights, beside the fair `control`.
"""
