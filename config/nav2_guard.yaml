# The guard under Nav2 on Jazzy or Kilted, with the collision monitor after it:
#
#   velocity_smoother -> cmd_vel_smoothed -> guard -> cmd_vel_guarded -> collision_monitor -> cmd_vel
#
# 1. Merge the collision_monitor section into Nav2's own parameter file. Without that step, Nav2
#    goes on reading cmd_vel_smoothed, and the guard reports that nobody reads its output.
# 2. Start the guard. It finds out by itself whether Nav2 sends Twist or TwistStamped.
#
#   ros2 launch prs_ros guard.launch.py learn:=true robot_radius:=0.3 params_file:=nav2_guard.yaml \
#     cmd_vel_in_topic:=cmd_vel_smoothed cmd_vel_topic:=cmd_vel_guarded
/**/guard_node:
  ros__parameters:
    applied_topic: cmd_vel  # the collision monitor may slow what the guard has passed
    occupied_threshold: 100  # if you add costmap_topic: lower values are inflation

collision_monitor:
  ros__parameters:
    cmd_vel_in_topic: cmd_vel_guarded
    cmd_vel_out_topic: cmd_vel
