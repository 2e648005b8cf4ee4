"""One robot inside your own launch file. Give it `drco_fleet` and `drco_name`; see docs/launching.md."""

from drco_ros.ros.launching import include_description


def generate_launch_description():
    return include_description()
