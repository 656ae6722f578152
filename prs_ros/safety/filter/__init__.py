"""The safety filter: the command nearest to the request after which the robot can still stop clear.

Start with `invariant`, which holds the rule, and then `safety_filter`, which applies it.
"""
