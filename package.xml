<?xml version="1.0"?>
<package format="3">
  <name>drco_ros</name>
  <version>0.1.0</version>
  <description>Distributed robust convex optimization for ROS 2 robot fleets</description>
  <maintainer email="drco_ros@example.org">The drco_ros project</maintainer>
  <license>MIT</license>

  <buildtool_depend>python3-setuptools</buildtool_depend>

  <!-- rviz2 is left out, so that a robot needs no desktop. Only the launch argument rviz:=true uses it. -->
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>drco_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rmw_fastrtps_cpp</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-networkx</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <!-- docs/installing.md puts these two into a virtual environment. They bring Clarabel, lz4 and zstd. -->
  <exec_depend>python3-cvxpy-pip</exec_depend>
  <exec_depend>python3-rosbags-pip</exec_depend>

  <!-- python-flint, chromedriver and nftables have no rosdep key. The tests that use them skip without them. -->
  <test_depend>action_msgs</test_depend>
  <test_depend>iproute2</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-selenium</test_depend>
  <test_depend>sros2</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
