"""From sensor readings to obstacle points, tracks and the directions that are covered.

Start with `rays`, then `memory`. A place in the plane is a complex number, x + iy.
"""
