# The hall of the simulated quadrotor3d, for safety_monitor_node's `regions` parameter.
frame_id: odom
keep_in: {corners: [[0, 0], [12, 0], [12, 8], [0, 8]], min_z: 0, max_z: 4.5}
keep_out:
  - {corners: [[5.85, 0], [6.15, 0], [6.15, 4], [5.85, 4]], max_z: 1.6}  # the low wall
  - [[5.85, 4], [6.15, 4], [6.15, 4.6], [5.85, 4.6]]  # beside the window
  - [[5.85, 7.4], [6.15, 7.4], [6.15, 8], [5.85, 8]]
  - {corners: [[5.85, 4.6], [6.15, 4.6], [6.15, 7.4], [5.85, 7.4]], max_z: 1.1}  # below it
  - {corners: [[5.85, 4.6], [6.15, 4.6], [6.15, 7.4], [5.85, 7.4]], min_z: 3.5}  # above it
