"""Marks for tests that write what an older cvxpy itself refuses."""

import cvxpy as cp
import pytest
from numpy.lib import NumpyVersion


def needs_cvxpy(release):
    return pytest.mark.skipif(NumpyVersion(cp.__version__) < release, reason=f"this needs cvxpy {release}")
