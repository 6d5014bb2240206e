"""A comparison counts only if both sides computed the same numbers."""

import math


class MismatchError(Exception):
    pass


def require(holds, problem):
    if not holds:
        raise MismatchError(problem)


def require_same(what, ours, theirs, tolerance=1e-9, near_zero=0.0):
    """Compare values as JSON has them, with a relative tolerance for floats."""
    if isinstance(ours, dict):
        require(ours.keys() == theirs.keys(), f"{what}: {ours.keys() ^ theirs.keys()} on one side")
        for key in ours:
            require_same(f"{what}, {key}", ours[key], theirs[key], tolerance, near_zero)
    elif isinstance(ours, list):
        require_same(what, dict(enumerate(ours)), dict(enumerate(theirs)), tolerance, near_zero)
    else:
        close = isinstance(ours, float) and math.isclose(
            ours, theirs, rel_tol=tolerance, abs_tol=near_zero
        )
        require(close or ours == theirs, f"{what}: ours is {ours}, and theirs {theirs}")
