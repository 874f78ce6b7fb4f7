"""Measurements that are too slow for the tests, or that need records which we cannot ship.

- ``python -m benchmarks`` times optcomb against baselines in the same run.
- ``python -m benchmarks.priors FOLDER`` measures the named priors from real records.
- ``python -m benchmarks.backtest FOLDER`` judges return levels by real records' held-out years.
"""
