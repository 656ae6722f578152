"""The simulated quadrotor with its logger, predictor and monitor, and RViz as an option."""

from launch.actions import DeclareLaunchArgument, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution, PythonExpression
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def by_vehicle(planar: str, in_space: str) -> PythonExpression:
    """One of two names, as the argument `vehicle` has it."""
    vehicle = LaunchConfiguration("vehicle")
    return PythonExpression([f"'{in_space}' if '", vehicle, f"' == 'quadrotor3d' else '{planar}'"])


def shipped(planar: str, in_space: str) -> PathJoinSubstitution:
    """The vehicle's file in the package's config folder."""
    return PathJoinSubstitution(
        [FindPackageShare("prs_ros"), "config", by_vehicle(planar, in_space)]
    )


def node(executable: str, **parameters: object) -> Node:
    """One of the demo's nodes. The demo is of no use without it, and so ends with it."""
    return Node(
        package="prs_ros",
        executable=executable,
        parameters=[LaunchConfiguration("params_file"), *([parameters] if parameters else [])],
        output="screen",
        on_exit=Shutdown(),
    )


def generate_launch_description() -> LaunchDescription:
    """The entry point of `ros2 launch`."""
    dataset = ParameterValue(LaunchConfiguration("dataset"), value_type=str)
    risk = ParameterValue(LaunchConfiguration("risk"), value_type=float)
    with_rviz = IfCondition(LaunchConfiguration("rviz"))
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "vehicle",
                default_value="quadrotor",
                choices=["quadrotor", "quadrotor3d"],
                description="The paper's planar quadrotor, or a rigid body in a windy hall.",
            ),
            DeclareLaunchArgument(
                "dataset",
                default_value=by_vehicle("demo_dataset.csv", "hall_dataset.csv"),
                description="File that the logger appends to and the predictor fits from.",
            ),
            DeclareLaunchArgument(
                "params_file",
                default_value=shipped("demo.yaml", "hall_demo.yaml"),
                description="Parameters of all four nodes.",
            ),
            DeclareLaunchArgument(
                "risk",
                default_value="0.0",
                description="Share of flights that may touch an obstacle; 0 flies the paper's MPC.",
            ),
            DeclareLaunchArgument(
                "rviz", default_value="false", choices=["true", "false"], description="Show RViz."
            ),
            node("simulator_node", risk=risk),
            node("logger_node", dataset=dataset),
            node("reachability_node", dataset=dataset),
            node("safety_monitor_node", regions=shipped("demo_regions.yaml", "hall_regions.yaml")),
            # RViz warns of a fixed frame that no transform names.
            Node(
                package="tf2_ros",
                executable="static_transform_publisher",
                arguments=["--frame-id", "map", "--child-frame-id", "odom"],
                condition=with_rviz,
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", shipped("prs.rviz", "hall.rviz")],
                condition=with_rviz,
            ),
        ]
    )
