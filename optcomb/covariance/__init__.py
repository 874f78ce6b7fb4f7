"""The first stage of the method: simulated samples, and the covariance of the elementals.

`samples` gives seeded random numbers, which `sources` and `parents` turn into samples. On those,
`sampled` estimates the covariance as the paper does, and `scoring` measures any estimator. For the
GPD, `exact` computes the covariance by `quadrature`, and at large N `smooth` does in a small basis.
"""
