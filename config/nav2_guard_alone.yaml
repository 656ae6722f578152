# The guard under Nav2 on Jazzy or Kilted, in place of the collision monitor:
#
#   velocity_smoother -> cmd_vel_smoothed -> guard -> cmd_vel
#
# 1. Merge the collision_monitor section into Nav2's own parameter file. nav2_bringup always starts
#    that node, and it would go on sending the unchecked commands to cmd_vel.
# 2. Start the guard. It finds out by itself whether Nav2 sends Twist or TwistStamped.
#
#   ros2 launch prs_ros guard.launch.py learn:=true robot_radius:=0.3 params_file:=nav2_guard_alone.yaml \
#     cmd_vel_in_topic:=cmd_vel_smoothed cmd_vel_topic:=cmd_vel
/**/guard_node:
  ros__parameters:
    occupied_threshold: 100  # if you add costmap_topic: lower values are inflation

collision_monitor:
  ros__parameters:
    cmd_vel_in_topic: collision_monitor/unused_in
    cmd_vel_out_topic: collision_monitor/unused_out
