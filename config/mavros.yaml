# MAVROS, for PX4 and ArduPilot: cmd_vel_in -> guard or monitor -> mavros/setpoint_velocity/cmd_vel
#
#   ros2 launch prs_ros guard.launch.py model:=drone.npz regions:=fence.yaml params_file:=mavros.yaml \
#     odom_topic:=mavros/local_position/odom cmd_vel_topic:=mavros/setpoint_velocity/cmd_vel
#
#   ros2 launch prs_ros monitor.launch.py model:=drone.npz regions:=fence.yaml params_file:=mavros.yaml \
#     odom_topic:=mavros/local_position/odom cmd_vel_topic:=mavros/setpoint_velocity/cmd_vel
#
# MAVROS gives its odometry in the frame `map`, so the regions file needs `frame_id: map`.
# Its velocity setpoints are east, north and up by default. The guard's fit finds that out; for the
# monitor, fit with --frame world.
/**/guard_node:
  ros__parameters:
    robot_radius: 0.5  # m, of a ball about base_link that holds the propellers and the legs
    stamped_cmd_vel: true
    twist_frame: body
    command_timeout: 0.4  # s: then it asks for a hover and falls silent, so that the failsafe acts
    scans: []  # none; list the aircraft's sensors here, or under clouds and ranges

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
