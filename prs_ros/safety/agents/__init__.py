"""Others who move, such as people: their tracks, and calibrated sets of where each may be.

Start with `crowd`.
"""
