"""What must not be touched, and the decisions that keep a robot from it. No ROS and no clock.

Start with `guard`, whose model is in `stopping`.
"""
