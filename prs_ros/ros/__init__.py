"""A folder for each ROS 2 node, beside what they share. Nothing outside imports ROS.

Start with `managed_node`.
"""
