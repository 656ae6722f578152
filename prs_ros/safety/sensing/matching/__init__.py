"""Scan matching: how the robot really moved, where its wheels may have slipped.

Start with `matcher`.
"""
