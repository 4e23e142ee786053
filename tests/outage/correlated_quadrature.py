"""Two or three correlated lognormals by a plain grid, with no common factor and no table."""

import numpy as np
from scipy import special

import outage


def log_probability(problem, threshold, step=0.04, reach=14):
    """A grid over all normals but one, on which the event is a normal tail of the last."""
    mu, sigma = np.array([(term.location, term.stretch) for term in problem.terms]).T
    count = len(mu)
    covariance = np.where(np.eye(count), 1, problem.correlation) * np.outer(sigma, sigma)
    # The grid holds an SINR's interferers, or a sum's other terms over its first.
    change = np.roll(np.eye(count), -1, axis=0)
    if isinstance(problem, outage.Sum):
        change[:-1, 0] = -1
    mean, root = change @ mu, np.linalg.cholesky(change @ covariance @ change.T)
    axis = np.arange(-reach, reach, step)
    normals = np.array(np.meshgrid(*[axis] * (count - 1))).reshape(count - 1, -1)
    *others, first = mean[:, None] + root[:, :-1] @ normals
    if isinstance(problem, outage.Sum):
        limit = np.log(threshold) - np.logaddexp(0, special.logsumexp(others, axis=0))
    else:
        limit = np.log(threshold * (np.exp(others).sum(axis=0) + problem.noise))
    log_chances = special.log_ndtr(problem.direction * (limit - first) / root[-1, -1])
    log_weights = (np.log(step / np.sqrt(2 * np.pi)) - normals**2 / 2).sum(axis=0)
    return special.logsumexp(log_chances + log_weights)
