# MAVROS: cmd_vel_in -> monitor -> mavros/setpoint_velocity/cmd_vel
#
#   ros2 launch prs_ros monitor.launch.py model:=drone.npz regions:=fence.yaml params_file:=mavros.yaml \
#     odom_topic:=mavros/local_position/odom cmd_vel_topic:=mavros/setpoint_velocity/cmd_vel
#
# MAVROS gives its odometry in the frame `map`, so the regions file needs `frame_id: map`.
# Its velocity setpoints are east, north and up by default: fit the model with --frame world.
/**/reachability_node:
  ros__parameters:
    reliable: false  # MAVROS publishes best effort
    twist_frame: body
    robot_radius: 0.5

/**/safety_monitor_node:
  ros__parameters:
    stamped_cmd_vel: true
    command_frame: world
    command_timeout: 0.4  # s: then it brakes and falls silent, so that the autopilot's failsafe acts
    robot_radius: 0.5
