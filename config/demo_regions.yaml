# The simulated quadrotor's two obstacles, for safety_monitor_node's `regions` parameter.
frame_id: odom
keep_out:
  - [[3.55, 3.35], [6.35, 3.35], [6.35, 6.15]]
  - [[3.35, 3.55], [6.15, 6.35], [3.35, 6.35]]
