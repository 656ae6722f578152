"""The monitor: pass, slow or stop a command, by the predicted tube.

Start with `rule`.
"""
