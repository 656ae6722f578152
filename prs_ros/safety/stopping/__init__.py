"""How a robot obeys and stops, learned from a test drive: the guard's model.

Start with `motion` for the known part `f`, `spread` for the disturbance, `pipeline` for the fit.
"""
