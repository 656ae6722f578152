"""All that the guard's node decides, with no ROS and no clock. The monitor shares its inputs.

Start with `supervisor`.
"""
