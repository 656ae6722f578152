# Nav2: velocity_smoother -> cmd_vel_smoothed -> monitor -> cmd_vel_guarded -> collision_monitor -> cmd_vel
#
#   ros2 launch prs_ros monitor.launch.py model:=robot.npz params_file:=nav2.yaml \
#     cmd_vel_in_topic:=cmd_vel_smoothed cmd_vel_topic:=cmd_vel_guarded applied_topic:=cmd_vel \
#     costmap_topic:=local_costmap/costmap
#
# This file is for the monitor. For the guard, take nav2_guard.yaml.
/**/guard_node:
  ros__parameters:
    occupied_threshold: 100  # if you add costmap_topic: lower values are inflation

/**/safety_monitor_node:
  ros__parameters:
    require_costmap: true
    scans: [scan]  # Nav2 stamps a costmap when it sends it, so a dead lidar would not show there
    occupied_threshold: 100  # lethal cells only: lower values are inflation, which robot_radius replaces

# Merge the rest into Nav2's own parameter file.
local_costmap:
  local_costmap:
    ros__parameters:
      always_send_full_costmap: true  # else a parked robot gets only updates, and the costmap goes stale
      width: 6  # m: all beyond the edge is unsafe, so half of this must exceed the tube's reach
      height: 6
      track_unknown_space: true  # else a cell that no ray has reached shows as free
      voxel_layer:
        scan:
          obstacle_max_range: 3.0  # m: mark as far as the rays clear; the stock 2.5 leaves a free rim
          raytrace_max_range: 3.0
          inf_is_valid: true  # else a ray without a return clears nothing

# Jazzy's logs a line for each prs/footprint. Start it with --log-level collision_monitor:=warn.
collision_monitor:
  ros__parameters:
    cmd_vel_in_topic: cmd_vel_guarded
    cmd_vel_out_topic: cmd_vel
    polygons: [ReachableTube]  # add your other zones, such as FootprintApproach
    ReachableTube:
      type: polygon
      polygon_sub_topic: prs/footprint  # read only if the zone has no `points`
      action_type: slowdown  # the zone holds the robot, so `stop` could trap it beside a wall
      slowdown_ratio: 0.3
      min_points: 4
    observation_sources: [scan]
    scan:
      type: scan
      topic: scan
