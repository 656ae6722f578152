# What launch/monitor.launch.py runs with. Override any of it with params_file:=FILE.
# The sets answer: "if the robot obeys this command for command_hold and then brakes, where can it go?"
# All stands under /**, since a node's own section here would beat /** in your file.
/**:
  ros__parameters:
    robot_radius: 0.25  # m: a disc or ball that holds the robot, plus a margin
    command_hold: 0.3  # s: at least one step plus the delay from odometry to motors
    odometry_timeout: 0.3  # s: older sets no longer cover a robot that is still obeying
    stop_time: 60.0  # s: the tube already includes braking, so any contact in it stops
