"""From a result's plain figures to what a reader sees: summaries, text tables and labels.

It computes nothing, and takes only numbers and text, so what it prints is also what is exported.
"""
