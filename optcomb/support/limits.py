"""The limits on sizes and ranges. Work past a limit is refused before it starts.

docs/reference/limits.md gives the reason for each. N is the sample size.
"""

MAX_XI = 50.0
MAX_EXCEEDANCES = 10_000
MAX_N = MAX_EXCEEDANCES + 1  # the threshold is a point of the sample too
MAX_SPARSE_N = 50_000_000  # for weights on a few log-spacings, as from train
MAX_GEV_N = 2_000
MAX_EXACT_N = 100  # for the whole exact covariance matrix
MAX_SAMPLED_N = 150  # for the whole sampled covariance matrix
MAX_MINIMAX_N = 40  # for minimax with every weight free
MAX_ITERATIVE_N = 60  # cvxpy, and non-negative weights
MAX_WRITTEN_N = 2_000  # for saving, drawing or printing every weight
MAX_WIDE_BASE = 100  # a larger combination lifts only as far as MAX_WIDE_LIFT
MAX_WIDE_LIFT = 1_000
MAX_INTERVAL_N = 1_001  # for weights that are not a lift
MAX_SITES = 50_000  # in one pool, where each keeps its fit, of about 10 kB
MAX_LEVEL = 0.999  # the confidence level
MAX_XI_VALUES = 2_001  # in one call
MAX_SAMPLES = 10**10
MAX_ARRAY_BYTES = 2 * 2**30  # the result of elementals()
MAX_FILE_BYTES = 64 * 2**20  # a weights file
MAX_DATA_BYTES = 2**30  # a data file, unpacked
MAX_WORKBOOK_BYTES = 256 * 2**20  # unpacked
MAX_DATA_ROWS = 10_000_000
MAX_DATA_LINES = MAX_DATA_ROWS + 10_000  # with room for a preamble and a footer
