"""Polynomial sublevel sets, their solvers and their outlines.

Start with `sublevel` for what a set is, and `wrapping` for how samples become one.
"""
