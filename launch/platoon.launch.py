"""Trucks plan their own paths through road works, each a safe gap behind the one before it."""

from drco_ros import resources
from drco_ros.ros.launching import fleet_description


def generate_launch_description():
    return fleet_description(resources.config("platoon.yaml"))
