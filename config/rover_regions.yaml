# The simulated rover's room, for safety_monitor_node's `regions` parameter. Corners are [x, y] in m.
frame_id: odom
keep_in: [[0, 0], [10, 0], [10, 7], [0, 7]]
keep_out:
  - [[3.0, 0], [3.1, 0], [3.1, 2.5], [3.0, 2.5]]
  - [[4.5, 4.5], [4.6, 4.5], [4.6, 7], [4.5, 7]]
