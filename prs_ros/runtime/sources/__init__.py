"""What the guard and the monitor listen to. Each source can say why it must not be trusted.

Start with `source`.
"""
