"""Installs drco_ros. Under pip it also builds drco_msgs, which colcon builds as a package of its own."""

import os
import re
import subprocess
import sys
import tempfile
from glob import glob
from importlib import metadata
from pathlib import Path

from setuptools import Distribution, find_packages, setup
from setuptools.command.build_ext import build_ext

# `make test-oldest` runs the tests with every one of these at its bound.
LIBRARIES = [
    "backports.zstd>=1.0.0; python_version < '3.14'",
    "clarabel>=0.10.0",
    "cvxpy>=1.6.0",
    "lz4>=4.0.2",
    "matplotlib>=3.6.3",
    "networkx>=2.8.8",
    "numpy>=1.26.4",
    "pyyaml>=6.0.1",
    "rosbags>=0.11.9",
    "scipy>=1.11.4",
]
INTEGER = ["highspy>=1.11.0", "pyscipopt>=5.4.1"]  # also for `nonconvex: global`
PHYSICS = ["mujoco>=3.2.0"]
TEST_TOOLS = ["hypothesis", "mypy", "pytest", "pytest-xdist", "python-flint", "ruff", "selenium", "types-PyYAML"]

# Jazzy's versions. Unpinned, these would be a later distribution's.
ROS_WHEELS = [
    "ros-rclpy[fastrtps]==7.1.6",
    "ros-ament-index-python==1.8.1",
    *(f"ros-{kind}-msgs==5.3.6" for kind in ("diagnostic", "geometry", "nav", "sensor", "std", "visualization")),
]
WHERE_ROS_WHEELS_EXIST = "sys_platform == 'linux' and platform_machine == 'x86_64' and python_version < '3.15'"


def ros_prefix():
    """Where pip put the ROS build tools, or None on a platform that has none."""
    try:
        return Path(metadata.distribution("ros-ament-cmake").locate_file("../../..")).resolve()
    except metadata.PackageNotFoundError:
        return None


class BuildMessages(build_ext):
    """Builds src/drco_msgs with stock rosidl, and ships its install prefix as the wheel's data."""

    def run(self):
        output = Path(self.build_temp, "drco_msgs").resolve()
        environment = dict(os.environ, AMENT_PREFIX_PATH=str(ros_prefix()), CMAKE_PREFIX_PATH=str(ros_prefix()))
        options = {
            "BUILD_TESTING": "OFF",
            "CMAKE_INSTALL_PREFIX": output,
            "CMAKE_PROJECT_INCLUDE": Path("cmake/pip_wheels_fix.cmake").resolve(),
            "PYTHON_INSTALL_DIR": f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages",
            "Python3_EXECUTABLE": sys.executable,
        }
        definitions = [f"-D{name}={value}" for name, value in options.items()]
        with tempfile.TemporaryDirectory() as build:  # a kept CMake cache would name a build environment that is gone
            configure = ["cmake", "-Ssrc/drco_msgs", f"-B{build}", "-GNinja", "-Wno-dev", *definitions]
            subprocess.run(configure, env=environment, check=True)
            subprocess.run(["cmake", "--build", build, "--target", "install"], env=environment, check=True)
        for file in output.rglob("*"):
            inside = file.relative_to(output)
            unwanted = inside.parts[0] == "include" or file.suffix in (".c", ".pyc") or ".egg-info" in str(inside)
            if file.is_file() and not unwanted:
                self.distribution.data_files.append((str(inside.parent), [str(file)]))


class BinaryDistribution(Distribution):
    def has_ext_modules(self):
        return True

    def has_data(self):  # without this, setuptools skips data_files in editable installs
        return True


under_pip = {}
if os.environ.get("DRCO_PIP_BUILD"):
    under_pip = {
        "python_requires": ">=3.10",  # colcon cannot read this key
        "install_requires": LIBRARIES + [f"{wheel}; {WHERE_ROS_WHEELS_EXIST}" for wheel in ROS_WHEELS],
    }
    if ros_prefix():
        under_pip |= {"cmdclass": {"build_ext": BuildMessages}, "distclass": BinaryDistribution}

setup(
    name="drco_ros",
    version=re.search(r'__version__ = "(.+)"', Path("src/drco_ros/__init__.py").read_text(encoding="utf-8"))[1],
    description="Distributed robust convex optimization for ROS 2 robot fleets",
    license="MIT",
    package_dir={"": "src"},
    packages=find_packages("src", include=["drco_ros*"]),
    package_data={"": ["py.typed", "*.css", "*.html", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/drco_ros"]),
        ("share/drco_ros", ["package.xml"]),
        ("share/drco_ros/config", glob("config/*.*")),
        ("share/drco_ros/launch", glob("launch/*.py")),
        ("share/drco_ros/msg", glob("src/drco_msgs/msg/*.msg")),  # for bags, which need no drco_msgs
        ("lib/drco_ros", glob("scripts/*")),  # where `ros2 run` and launch_ros look
    ],
    # `colcon test` runs pytest only if it finds it under "test".
    extras_require={"integer": INTEGER, "physics": PHYSICS, "test": TEST_TOOLS + INTEGER + PHYSICS},
    entry_points={"console_scripts": ["drco = drco_ros.cli.main:main"]},
    **under_pip,
)
