# twist_mux after the monitor: cmd_vel_in -> monitor -> cmd_vel_guarded -> twist_mux -> cmd_vel
#
#   ros2 launch prs_ros monitor.launch.py model:=robot.npz \
#     cmd_vel_topic:=cmd_vel_guarded applied_topic:=cmd_vel
#   (or guard.launch.py, with cmd_vel_topic:=cmd_vel_guarded)
#   ros2 run twist_mux twist_mux --ros-args --params-file twist_mux.yaml -r cmd_vel_out:=cmd_vel
#
# A lock mutes what has a lower priority, and twist_mux never sends a zero itself. The monitor's
# output must therefore stand above the lock, or its zero would be muted too.
/**/twist_mux:
  ros__parameters:
    use_stamped: false  # the same as the monitor's stamped_cmd_vel
    topics:
      rescue: {topic: cmd_vel_rescue, timeout: 0.5, priority: 200}  # an operator; nothing checks it
      guarded: {topic: cmd_vel_guarded, timeout: 0.5, priority: 110}
      other: {topic: cmd_vel_other, timeout: 0.5, priority: 10}  # unchecked, but muted by a stop
    locks:
      monitor: {topic: prs/stop, timeout: 0.3, priority: 100}  # silence locks too
