"""The classical estimators. Each takes descending samples of shape (count, n) to shape (count,).

Those defined on excesses take the n − 1 over the smallest point. A sample on which an estimator is
undefined gives NaN here, which callers count or refuse.
"""
