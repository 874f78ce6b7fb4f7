"""Every figure and claim of McRobie (2013), arXiv:1304.3918, and the studies that go past it.

`reproduce` writes the folder results/. Each part of its report is one function, which takes a
`context.Context`, asks it for a table, draws any figure, and returns a `context.Section` of text.

- `paper`: the paper's figures and claims.
- `estimators`: how good the weights are, against bounds and against other estimators.
- `tail_index`: the estimate with no threshold, against its rivals.
- `intervals`: how often the intervals for ξ and for return levels miss.
- `records`: rounding, the tests of fit and trend, and the automatic threshold and declustering.
- `extensions`: trends, historic floods and low outliers.
- `regions`: pooled sites.

`classical_intervals` has the usual confidence intervals that ours are compared with.
"""
