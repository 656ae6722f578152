"""`p(w | context)`: LS-CDE, the learned mean and scale, and mixtures for what they leave over.

Start with `disturbance`.
"""
