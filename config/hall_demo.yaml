# As demo.yaml, for the vehicle quadrotor3d and hall_regions.yaml.
simulator_node:
  ros__parameters:
    vehicle: quadrotor3d
    publish_clock: true
    wait_for_subscribers: 1  # The logger, so that no flight goes unlogged.
    fast_steps: 3100  # The logger misses the first few, while it finds the goal and the wind.
    fast_speed: 25.0
    speed: 1.0
    pause: 1.0
    command_timeout: 2.0  # Of wall time, which on a busy machine runs ahead of the simulation.

logger_node:
  ros__parameters:
    states: ["x", "y", "z", "vx", "vy", "vz"]
    environment: ["goal_x=goal:point.x", "goal_y=goal:point.y", "goal_z=goal:point.z",
                  "wind_x=wind:vector.x", "wind_y=wind:vector.y"]
    reliable: true

reachability_node:
  ros__parameters:
    axes: ["x", "y", "z"]
    environment: ["goal_x=goal:point.x", "goal_y=goal:point.y", "goal_z=goal:point.z",
                  "wind_x=wind:vector.x", "wind_y=wind:vector.y"]
    # The search would take two minutes to make much the same choices.
    fit_options: ["estimator=stepwise", "position=true", "frame=world", "history=1", "degree=1",
                  "keep=goal_x,goal_y,goal_z,wind_x,wind_y"]
    min_rows: 3000
    alpha: 0.1
    horizon: 15
    marker_sets: 5
    reliable: true

safety_monitor_node:
  ros__parameters:
    use_sim_time: true
    sets_timeout: 2.0  # As command_timeout. odometry_timeout watches the simulated time.
    robot_radius: 0.27  # From the centre to a rotor's tip.
    stop_time: 0.65  # It brakes from full speed in half a second, and hears the stop a step late.
