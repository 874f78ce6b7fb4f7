"""The first stage of the method: the covariance of the elementals at a given N and ξ.

`sampled` estimates it from simulated `samples`, as the paper does. For the GPD, `exact` computes it
by `quadrature`. At large N, where the whole matrix would not fit, `smooth` gives the covariance in
a small basis, and `variance` the variance of one set of weights.
"""
