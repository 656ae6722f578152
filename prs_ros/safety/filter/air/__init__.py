"""The filter's invariant in space: an aircraft's envelope, its constraints and its search.

Start at `air_filter.py`.
"""
