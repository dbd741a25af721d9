"""What the statistical tests share."""

import pytest

import shadowssa as ssa

SHADOWS = ["auto", None, ssa.Basis(degree=2)]


def assert_holds(estimate, true, slack=0.0):
    """Twice a 95% interval misses about once in 10,000 times. `slack` is the error of `true`."""
    assert abs(estimate.value - true) <= 2 * estimate.half_width + slack, (estimate, true)


def doubted(estimator, *arguments, **keywords):
    """A result that must not be reliable, and its messages by code."""
    with pytest.warns(ssa.ReliabilityWarning):
        result = estimator(*arguments, seed=1, **keywords)
    assert not result.reliable
    return result, {warning.code: warning.message for warning in result.warnings}
