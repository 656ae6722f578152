"""From a context to sampled futures, with one module for each estimator.

Start with `protocol`, then `stepwise`, which is the paper's.
"""
