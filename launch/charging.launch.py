"""Electric carts plan their own charging, and share one feeder."""

from drco_ros import resources
from drco_ros.ros.launching import fleet_description


def generate_launch_description():
    return fleet_description(resources.config("charging.yaml"))
