"""A course as a MuJoCo model.

A robot is an upright cylinder on two driven wheels and two casters, all of them inside its radius. Nothing holds it to
the floor or to its heading but gravity and friction. Its parts are named by its place in the roster.
"""

from __future__ import annotations

from collections.abc import Sequence

from drco_ros.crossing.course import Course
from drco_ros.crossing.motion import Pose

TIMESTEP = 0.004  # seconds; two robots at full speed close in by 5 mm in one
WHEEL_RADIUS = 0.04  # metres
TRACK = 1.4  # the distance between the wheels, in robot radii

_MASS = 4.0  # kilograms: about a TurtleBot's
_TORQUE = 0.25  # newton metres at each wheel: 3 m/s², at which the wheels still grip
_SERVO = 0.5  # newton metres for each radian a second that a wheel is off
_SHELL_FRICTION = 0.2  # of plastic; the tyres have the engine's default of 1
_CASTER_RADIUS = 0.015
_CASTER_PLAY = 0.0005  # metres above the floor, so that the wheels carry the weight
_CASTER_OFFSET = 0.8  # from the axle, in robot radii


def model_text(course: Course, starts: Sequence[Pose]) -> str:
    obstacles = (
        f'<geom name="obstacle{number}" type="cylinder" pos="{x} {y} 0.25" size="{radius} 0.25"/>'
        for number, (x, y, radius) in enumerate(course.obstacles.tolist())
    )
    robots = (_robot(number, start, course.radius) for number, start in enumerate(starts))
    motors = (
        f'<velocity joint="{side}{number}" kv="{_SERVO}" forcerange="{-_TORQUE} {_TORQUE}"/>'
        for number in range(len(starts))
        for side in ("left", "right")
    )
    return f"""
    <mujoco>
      <compiler angle="radian"/>
      <option timestep="{TIMESTEP}" integrator="implicitfast"/>
      <worldbody>
        <geom name="floor" type="plane" size="0 0 1"/>
        {"".join(obstacles)}
        {"".join(robots)}
      </worldbody>
      <actuator>{"".join(motors)}</actuator>
    </mujoco>"""


def _robot(number: int, start: Pose, radius: float) -> str:
    """The body's origin is the middle of the axle."""
    return f"""
    <body name="robot{number}" pos="{start.position.real} {start.position.imag} {WHEEL_RADIUS}"
          euler="0 0 {start.heading}">
      <freejoint name="robot{number}"/>
      <geom type="cylinder" pos="0 0 0.02" size="{radius} 0.04" mass="{_MASS}"
            friction="{_SHELL_FRICTION}" priority="1"/>
      {_caster(_CASTER_OFFSET * radius)}
      {_caster(-_CASTER_OFFSET * radius)}
      {_wheel(f"left{number}", TRACK * radius / 2)}
      {_wheel(f"right{number}", -TRACK * radius / 2)}
    </body>"""


def _caster(ahead: float) -> str:
    """A ball that slides without friction."""
    height = _CASTER_RADIUS + _CASTER_PLAY - WHEEL_RADIUS
    return f'<geom type="sphere" pos="{ahead} 0 {height}" size="{_CASTER_RADIUS}" mass="0.02" condim="1" priority="1"/>'


def _wheel(name: str, leftward: float) -> str:
    """Its tyre is rounded, so that it meets the floor in one point. The armature is the geared motor's inertia."""
    return f"""
    <body pos="0 {leftward} 0">
      <joint name="{name}" axis="0 1 0" armature="0.002"/>
      <geom type="ellipsoid" size="{WHEEL_RADIUS} 0.012 {WHEEL_RADIUS}" mass="0.1"/>
    </body>"""
