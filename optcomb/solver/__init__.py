"""The second stage of the method: from covariances to the best weights that sum to one.

`minimum` is best at one ξ, `minimax` in the worst case over a range, and `average` under a prior.
All rest on the closed form in `lagrange`, and on `routes`, which chooses the space to search.
"""
