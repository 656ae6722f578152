# Read by both `prs demo` and `ros2 launch prs_ros demo.launch.py`, which add the paths of the
# dataset and of demo_regions.yaml. docs/reference/ros.md lists every parameter.
simulator_node:
  ros__parameters:
    vehicle: quadrotor
    publish_clock: true
    wait_for_subscribers: 1  # The logger, so that no flight goes unlogged.
    fast_steps: 3000
    fast_speed: 40.0
    speed: 1.0
    pause: 1.0

logger_node:
  ros__parameters:
    states: ["x", "y", "vx", "vy"]
    reliable: true

reachability_node:
  ros__parameters:
    min_rows: 3000
    alpha: 0.1
    horizon: 15
    reliable: true

safety_monitor_node:
  ros__parameters:
    use_sim_time: true
    robot_radius: 0.0  # The simulated vehicle is a point.
    stop_time: 0.5  # The corridor is only a second from the start.
    release_time: 0.0  # A flight takes three seconds, and each starts from a stop.
