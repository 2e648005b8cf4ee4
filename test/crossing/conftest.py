import numpy as np
import pytest

from drco_ros.crossing.course import Course


@pytest.fixture
def make_course():
    """Makes a `Course` for robots `a`, `b`, ... from their goals. Their `starts` are the origin."""

    def make(goals, obstacles=(), radius=0.17):
        goals = np.array(goals, dtype=float)
        names = tuple("abcdef"[: len(goals)])
        return Course(names, np.zeros(goals.shape), goals, np.reshape(obstacles, (-1, 3)), radius, 0.05, 0.33)

    return make
