"""The safety filter: the command nearest to the request after which the robot can still stop clear.

Start with `safety_filter`, and then `question`, which holds the rule.
"""
