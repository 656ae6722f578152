"""From a model and live states to calibrated sets, which adapt to their own misses.

Start with `streaming`.
"""
