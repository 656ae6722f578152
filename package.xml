<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>prs_ros</name>
  <version>0.1.0</version>
  <description>Probabilistic reachable sets, learned from a robot's own logs, and a safety monitor that acts on them.</description>
  <maintainer email="maintainers@users.noreply.prsros.example">Prsros maintainers</maintainer>
  <license file="LICENSE">Apache-2.0</license>

  <exec_depend>rclpy</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
