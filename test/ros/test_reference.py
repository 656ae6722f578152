"""Keeps docs/reference/ros.md and the shipped configs true to the nodes."""

import re

from ros.predictions import balls
from std_msgs.msg import Header

from docs.reference import tables
from prs_ros.logs.text import read_yaml
from prs_ros.ros.messages import encode_sets
from prs_ros.runtime.parameters import rules, updated

SETTINGS = tables.node_settings()


def section(root, title):
    page = (root / "docs/reference/ros.md").read_text()
    return page.split(f"\n## {title}\n")[1].split("\n## ")[0]


def test_the_tables_of_parameters_are_current(root):
    page = (root / "docs/reference/ros.md").read_text()
    assert page == tables.current(page, tables.parameter_tables()), "run make reference"


def test_the_topics_and_services_are_those_of_the_running_nodes(root, ros, guard_model, tmp_path):
    row = r"^\| `/?([\w/]+)` \| `([\w/]+)` \|(.*?)\|(.*?)\|"
    rows = re.findall(row, section(root, "Topics and services"), re.MULTILINE)
    ros.start("simulator_node", publish_clock=True)
    ros.start("logger_node", dataset=tmp_path / "log.csv")
    ros.start("reachability_node", dataset=tmp_path / "absent.csv")
    ros.start("safety_monitor_node")
    ros.start("guard_node", model=guard_model, robot_radius=0.2)
    ros.start("room_node")

    def ends(node, *queries):
        found = {(name[1:], kind) for query in queries for name, (kind,) in query(node, "/")}
        builtin = ("rcl_interfaces", "lifecycle_msgs", "type_description_interfaces", "tf2_msgs")
        return {(name, kind) for name, kind in found if not kind.startswith(builtin)}

    graph = ros.node
    offers = graph.get_publisher_names_and_types_by_node, graph.get_service_names_and_types_by_node
    for node in SETTINGS:
        short = node.split("_")[-2]
        offered = {row[:2] for row in rows if {short, "all"} & set(re.findall(r"\w+", row[2]))}
        ros.status(f"/{node}")
        ros.wait(lambda n=node: n in graph.get_node_names(), node)
        ros.wait(lambda n=node, wanted=offered: ends(n, *offers) >= wanted, f"{offered}", 60)
        assert ends(node, *offers) == offered
        heard = ends(node, graph.get_subscriber_names_and_types_by_node)
        assert heard <= {row[:2] for row in rows if short in row[3]}


def test_the_fields_of_the_sets_are_listed_in_order(root):
    cells = re.findall(r"^\| (`.*?`) \|", section(root, "The sets message"), re.MULTILINE)
    message = encode_sets(balls([(0, 0)]), Header())
    assert re.findall(r"\w+", " ".join(cells)) == [field.name for field in message.fields]


def test_the_demo_sets_only_parameters_that_exist(root):
    config = read_yaml(root / "config/demo.yaml")
    assert set(config) == set(SETTINGS) - {"guard_node", "room_node"}
    for node, entry in config.items():
        values = entry["ros__parameters"]
        assert set(values) <= {"use_sim_time", *rules(updated(SETTINGS[node], values))}
