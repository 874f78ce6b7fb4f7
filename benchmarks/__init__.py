"""Speed, as ratios to baselines timed in the same run. Run ``python -m benchmarks``."""
