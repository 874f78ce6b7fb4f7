"""From a name to an estimator: combinations, `adaptive`, the classical ones and users' own."""
