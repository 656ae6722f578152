"""The guard: the command nearest to the request after which the robot can still stop clear.

Start with `gate`, which holds `Guard`, and then `question`, which holds the rule.
"""
