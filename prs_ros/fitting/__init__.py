"""From a dataset to a model: the search among candidates, then calibration.

Start with `pipeline`.
"""
