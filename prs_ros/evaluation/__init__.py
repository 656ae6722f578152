"""How good the sets are: scores, and a folder each for the report, the study and the demo.

Start with `scores`.
"""
