"""From raw samples to rows at a fixed step, for files and live topics alike.

Start with `breaks`.
"""
