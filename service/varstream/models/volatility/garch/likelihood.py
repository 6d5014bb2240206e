"""The likelihood of a first-order GARCH, on returns of unit mean square.

Each function gives what `Likelihood.objective` does, but in the parameters: omega, alpha, gamma
and beta, then those of the mean, and for a t tail its degrees and skew. `normal_sums` is for the
default models' case, a zero mean and the normal density, and `general_sums` for any other.
"""

import math
from typing import Any

import numpy as np

from varstream.models.arrays import Floats, Table
from varstream.models.jit.decorators import compiled, fused, jitable, vectorized
from varstream.models.jit.simd import LANES, load, log, shifted, spread, total
from varstream.models.tails.skewed_t import log_density

_Terms = tuple[float, float, float, float]
_Day = tuple[Any, Any, Any, Any, Any]
"""The slopes of h in omega, alpha, gamma and beta, and h itself: floats or lanes."""

# The columns of a table: what alpha and gamma multiply, the day's own square, and 1 for a real day.
_SQUARE, _LOSS, _OUTCOME, _REAL = range(4)
# Variances are multiplied, to save logarithms. Each is within 1e-10 and 1e18, so a product that is
# within a factor _VAST of 1 can take a batch more.
_VAST, _BATCH = 1e150, 8


@jitable
def impact(alpha: float, gamma: float, residual: float) -> float:
    """Return (alpha + gamma [e < 0]) e^2 (Glosten, Jagannathan and Runkle, 1993)."""
    return (alpha + gamma * (residual < 0)) * residual * residual


@fused
def _next(last: _Day, terms: _Terms, square: Any, loss: Any) -> _Day:
    by_omega, by_alpha, by_gamma, by_beta, variance = last
    omega, alpha, gamma, beta = terms
    return (
        1.0 + beta * by_omega,
        square + beta * by_alpha,
        loss + beta * by_gamma,
        variance + beta * by_beta,
        omega + alpha * square + gamma * loss + beta * variance,
    )


@compiled
def tabulated(returns: Floats) -> Floats:
    """Cut the window into one stretch for each lane, and index it by step, column and lane."""
    steps = -(-len(returns) // LANES)
    table = np.zeros((steps, 4, LANES))
    square, loss = 1.0, 0.5
    for lane in range(LANES):
        for step, change in enumerate(returns[lane * steps : (lane + 1) * steps]):
            table[step, _SQUARE, lane], table[step, _LOSS, lane] = square, loss
            square, loss = impact(1.0, 0.0, change), impact(0.0, 1.0, change)
            table[step, _OUTCOME, lane], table[step, _REAL, lane] = square, 1.0
    return table


@fused
def _before_stretches(table: Floats, terms: _Terms) -> _Day:
    """Return the day before each stretch, so that all stretches can run side by side.

    The recursion is linear. A stretch of k days thus ends where it would from zero, plus beta^k
    times its start; the slope in beta also gains the slope of that factor, times the first h.
    """
    zero, steps, beta = spread(0.0), len(table), terms[3]
    end = start = zero, zero, zero, zero, zero
    for step in range(steps):
        end = _next(end, terms, load(table, step, _SQUARE), load(table, step, _LOSS))
    fading = math.pow(beta, steps - 1.0)
    kept, kept_by_beta = fading * beta, fading * steps
    for _ in range(LANES):  # each round settles one more lane
        start = (
            shifted(end[0] + kept * start[0], 0.0),
            shifted(end[1] + kept * start[1], 0.0),
            shifted(end[2] + kept * start[2], 0.0),
            shifted(end[3] + kept * start[3] + kept_by_beta * start[4], 0.0),
            shifted(end[4] + kept * start[4], 1.0),
        )
    return start


@fused
def normal_sums(table: Floats, terms: _Terms) -> tuple[float, Any, Any]:
    """Return the negative log-likelihood, its gradient and Fisher's information, as tuples."""
    day, product = _before_stretches(table, terms), spread(1.0)
    value = g0 = g1 = g2 = g3 = spread(0.0)
    i00 = i01 = i02 = i03 = i11 = i12 = i13 = i22 = i23 = i33 = spread(0.0)
    for step in range(len(table)):
        day = _next(day, terms, load(table, step, _SQUARE), load(table, step, _LOSS))
        real = load(table, step, _REAL)
        precision = real / day[4]
        ratio = load(table, step, _OUTCOME) * precision
        value = value + ratio + real * math.log(2 * math.pi)
        product = product * (real * day[4] + (1.0 - real))
        if step % _BATCH == 0 and not total(product + 1.0 / product) < _VAST:
            value, product = value + log(product), spread(1.0)
        w0, w1 = day[0] * precision, day[1] * precision
        w2, w3 = day[2] * precision, day[3] * precision
        miss = 1.0 - ratio
        g0, g1, g2, g3 = g0 + miss * w0, g1 + miss * w1, g2 + miss * w2, g3 + miss * w3
        i00, i01, i02, i03 = i00 + w0 * w0, i01 + w0 * w1, i02 + w0 * w2, i03 + w0 * w3
        i11, i12, i13 = i11 + w1 * w1, i12 + w1 * w2, i13 + w1 * w3
        i22, i23, i33 = i22 + w2 * w2, i23 + w2 * w3, i33 + w3 * w3
    information = (
        _halves(i00, i01, i02, i03),
        _halves(i01, i11, i12, i13),
        _halves(i02, i12, i22, i23),
        _halves(i03, i13, i23, i33),
    )
    return total(value + log(product)) / 2, _halves(g0, g1, g2, g3), information


@jitable
def _halves(first: Any, second: Any, third: Any, fourth: Any) -> _Terms:
    return total(first) / 2, total(second) / 2, total(third) / 2, total(fourth) / 2


@fused
def _paths(residuals: Floats, terms: _Terms, start: float, paths: Table) -> float:
    """Write each part of a day as a row, with h in the last, and return the sum of ln h."""
    day = 0.0, 0.0, 0.0, 0.0, start
    square, loss, logs, product = start, start / 2, 0.0, 1.0
    for at, residual in enumerate(residuals):
        day = _next(day, terms, square, loss)
        paths[0, at], paths[1, at], paths[2, at], paths[3, at], paths[-1, at] = day
        square, loss = impact(1.0, 0.0, residual), impact(0.0, 1.0, residual)
        product *= day[4]
        if not 1 / _VAST < product < _VAST:
            logs, product = logs + math.log(product), 1.0
    return logs + math.log(product)


@fused
def _slope_by_mean(residuals: Floats, regressor: Floats, terms: _Terms, slopes: Floats) -> None:
    """Write each day's slope of h in one of the mean's parameters, which also moves the start."""
    _, alpha, gamma, beta = terms
    slope = -2 * (alpha + gamma / 2 + beta) * _inner(residuals, regressor) / len(residuals)
    for day, residual in enumerate(residuals):
        slopes[day] = slope
        slope = beta * slope - 2 * (alpha + gamma * (residual < 0)) * residual * regressor[day]


@compiled
def general_sums(
    returns: Floats, regressors: Table, terms: _Terms, mean: Floats, shape: Floats
) -> tuple[float, Floats, Table]:
    """Return the negative log-likelihood, its gradient and the curvature.

    `shape` has a t's degrees and skew, or nothing for the normal density.
    """
    days, residuals = len(returns), returns
    for index in range(len(mean)):
        residuals = residuals - mean[index] * regressors[index]
    paths = np.empty((5 + len(mean), days))
    logs = _paths(
        residuals, terms, _inner(residuals, residuals) / days if len(mean) else 1.0, paths
    )
    for index in range(len(mean)):
        _slope_by_mean(residuals, regressors[index], terms, paths[4 + index])
    if len(shape):
        density, gradient, curvature = _student_terms(residuals, regressors, paths, shape)
    else:
        density, gradient, curvature = _normal_terms(residuals, regressors, paths)
    return logs / 2 - density, gradient, curvature


@compiled
def _normal_terms(
    residuals: Floats, regressors: Table, paths: Table
) -> tuple[float, Floats, Table]:
    """Return the sum of ln f(z), the gradient and Fisher's information."""
    precisions = 1 / paths[-1]
    weighted = residuals * precisions
    slopes, misses = _rows_times(paths[:-1], precisions), 0.5 - 0.5 * residuals * weighted
    gradient = np.array([_inner(row, misses) for row in slopes])
    information = _inner_products(slopes) / 2
    for row, shifts in enumerate(_rows_times(regressors, precisions)):
        gradient[4 + row] -= _inner(regressors[row], weighted)
        for column in range(len(regressors)):
            information[4 + row, 4 + column] += _inner(shifts, regressors[column])
    density = -(len(residuals) * math.log(2 * math.pi) + _inner(residuals, weighted)) / 2
    return density, gradient, information


@compiled
def _student_terms(
    residuals: Floats, regressors: Table, paths: Table, shape: Floats
) -> tuple[float, Floats, Table]:
    """Return the sum of ln f(z), the gradient and the outer product of the scores."""
    deviations = np.sqrt(paths[-1])
    shocks = residuals / deviations
    density, slopes = log_density(shocks, shape[0], shape[1])
    by_variance = (0.5 + 0.5 * shocks * slopes[0]) / paths[-1]
    scores = np.empty((len(paths) + 1, len(shocks)))
    for day in range(len(shocks)):
        scores[-2, day], scores[-1, day] = -slopes[1, day], -slopes[2, day]
    for row in range(len(paths) - 1):
        for day in range(len(shocks)):
            scores[row, day] = paths[row, day] * by_variance[day]
    for row, day in np.ndindex(regressors.shape):
        scores[4 + row, day] += regressors[row, day] * slopes[0, day] / deviations[day]
    ones = np.ones(len(shocks))
    return density, np.array([_inner(row, ones) for row in scores]), _inner_products(scores)


@compiled
def _rows_times(rows: Table, factors: Floats) -> Table:
    """numba's own broadcasting takes several times as long."""
    products = np.empty(rows.shape)
    for row in range(len(rows)):
        for day in range(len(factors)):
            products[row, day] = rows[row, day] * factors[day]
    return products


@compiled
def _inner_products(rows: Table) -> Table:
    products = np.empty((len(rows), len(rows)))
    for row in range(len(rows)):
        for column in range(row + 1):
            products[row, column] = products[column, row] = _inner(rows[row], rows[column])
    return products


@vectorized
def _inner(left: Floats, right: Floats) -> float:
    summed = 0.0
    for day in range(len(left)):
        summed += left[day] * right[day]
    return summed
