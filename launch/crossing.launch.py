"""Six wheeled robots cross a floor with obstacles in MuJoCo, each on its own node's decisions."""

from drco_ros import resources
from drco_ros.ros.launching import crossing_description


def generate_launch_description():
    return crossing_description(resources.config("crossing.yaml"))
