"""The words that every other folder shares: dataset, dynamics, errors and limits.

Start with `dataset`.
"""
