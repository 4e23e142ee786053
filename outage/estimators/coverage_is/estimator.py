"""Importance sampling for the `coverage` problem."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.coverage_is.proposal import Proposal, log_gains, proposal_for, standard_edges
from outage.numerics import Floats, Integers, capped_exp, floats, quiet_log
from outage.problems import Coverage, Model
from outage.problems.coverage import Heard, disturbance_limits

# Only this many of the loudest sites are tilted; the rest are drawn as they are.
_MOST_TILTED = 40
_NANOSECONDS_A_SITE, _NANOSECONDS_A_CELL, _NANOSECONDS_A_COUNT = 250, 30, 4


def _coverage(model: Model) -> str | None:
    return None if isinstance(model, Coverage) else "it needs a coverage problem"


@dataclass(frozen=True)
class CoverageIs(Estimator[Coverage]):
    """Draw the strongest site low and the others close under it, and weigh each draw exactly.

    Rayleigh fading and the loads are then averaged in closed form. Without fading the loads are
    tilted too. It shares no lattice or table with `convolution`; see docs/coverage.md.
    """

    name = "coverage_is"
    applies_to = "Coverage, with or without fading, however rare"
    source = "Exponential tilting, given the strongest site's level; see docs/coverage.md"
    requires = (_coverage,)

    def plan(self, question: Question[Coverage], rng: Generator) -> Plan:
        problem = question.model
        cells, counts = problem.heard.ratios.size, problem.antennas * (problem.fading != "none")
        work = _NANOSECONDS_A_SITE * len(problem.sites)
        work += cells * (_NANOSECONDS_A_CELL + _NANOSECONDS_A_COUNT * counts)
        return Plan(self.name, work, block_for(4 * cells + counts))

    @classmethod
    def sampler(cls, question: Question[Coverage], plan: Plan) -> Sampler:
        problem, heard = question.model, question.model.heard
        loudness = special.logsumexp(2 * (heard.levels + heard.sigmas**2), b=heard.chances, axis=1)
        tilted = np.sort(np.argsort(-loudness, kind="stable")[:_MOST_TILTED])
        proposal = proposal_for(problem, heard.part(tilted), question.log_threshold)
        return partial(_replications, question, tilted, proposal)


def _replications(
    question: Question[Coverage], tilted: Integers, proposal: Proposal, rng: Generator, size: int
) -> Floats:
    problem, heard, rows = question.model, question.model.heard, np.arange(size)
    top, strongest, bins, log_weights = _draw_bins(proposal, rng, size)
    levels = np.empty((size, len(problem.sites)))
    levels[:, tilted] = _draw_within(heard.part(tilted), proposal, bins, rng)
    # Another in the same bin may have come out stronger. That case belongs to the other's draws.
    log_weights[levels[:, tilted].argmax(axis=1) != strongest] = -np.inf
    plain = np.setdiff1d(np.arange(len(problem.sites)), tilted)
    levels[:, plain] = heard.part(plain).draw(rng, size)
    server = levels.argmax(axis=1)
    signal = levels[rows, server]
    shares = np.exp(levels - signal[:, None])[..., None] * heard.ratios
    shares[rows, server, 0] = 0.0
    shares, loads = shares[:, heard.loads > 0], heard.loads[heard.loads > 0]
    log_noise = problem.log_noise - signal
    if problem.fading == "rayleigh":
        return log_weights + quiet_log(_faded_outage(question, shares, loads, log_noise))
    gains = log_gains(problem, question.log_threshold, proposal.tilts[top, None], shares)
    log_means = np.log1p(loads * np.expm1(gains))
    is_on = (rng.random(shares.shape) < loads * np.exp(gains - log_means)) | (loads == 1)
    log_weights += (log_means - gains * is_on).sum(axis=1)
    disturbance = (shares * is_on).sum(axis=1) + np.exp(np.minimum(log_noise, 700.0))
    limit = disturbance_limits(floats(question.log_threshold), problem.antennas)
    return np.where(disturbance >= limit, log_weights, -np.inf)


def _draw_bins(
    proposal: Proposal, rng: Generator, size: int
) -> tuple[Integers, Integers, Integers, Floats]:
    """The strongest's bin and its site, all the bins, and the log of their likelihood ratio."""
    choices, sites = proposal.log_choices, np.arange(proposal.log_choices.shape[1])
    top, first = np.divmod(rng.choice(choices.size, size, p=np.exp(choices).ravel()), len(sites))
    is_first, tops = sites == first[:, None], top[:, None]
    high = np.broadcast_to(tops, is_first.shape)
    totals = proposal.cumulative[tops, sites, high]
    wanted, low = totals * (1 - rng.random(totals.shape)), np.zeros_like(high)
    for _ in range(len(choices).bit_length()):
        middle = (low + high) // 2
        is_reached = proposal.cumulative[tops, sites, middle] >= wanted
        low, high = np.where(is_reached, low, middle + 1), np.where(is_reached, middle, high)
    bins = np.where(is_first, tops, high)
    own = np.logaddexp(*proposal.log_masses[first, :, top].T) - choices[top, first]
    others = np.where(is_first, 0.0, quiet_log(totals) - proposal.log_factors[tops, sites, bins])
    return top, first, bins, own + others.sum(axis=1)


def _draw_within(heard: Heard, proposal: Proposal, bins: Integers, rng: Generator) -> Floats:
    """Each site's level, from its true law within its bin."""
    sites = np.arange(bins.shape[1])
    odds = proposal.log_masses[sites, 1, bins] - proposal.log_masses[sites, 0, bins]
    state = (rng.random(bins.shape) < special.expit(odds)).astype(np.intp)
    medians, sigmas = heard.levels[sites, state], heard.sigmas[sites, state]
    low, high = (standard_edges(medians, sigmas, proposal.edges[bins + k]) for k in (0, 1))
    # The upper half is drawn as its mirror image, where probabilities keep their digits.
    side = np.where(low > 0, -1.0, 1.0)
    start, end = special.ndtr(side * low), special.ndtr(side * high)
    inside = np.clip(start + (end - start) * rng.random(bins.shape), 1e-320, 1 - 1e-16)
    return floats(medians + sigmas * side * special.ndtri(inside))


def _faded_outage(
    question: Question[Coverage], shares: Floats, loads: Floats, log_noise: Floats
) -> Floats:
    """P(a gamma of shape M ≤ t·disturbance), over the fading and the loads of these cells.

    The gamma is M exponential stages. Each cell that is on outlasts a stage with the same chance,
    as neither has a memory, and the noise must then outlast the stages that are left.
    """
    stages = question.model.antennas
    left, failed = np.zeros((stages, len(shares))), np.zeros(len(shares))
    left[-1] = 1.0
    means = shares.T.copy() * capped_exp(floats(question.log_threshold))
    for mean, load in zip(means, loads, strict=True):
        ends, outlasting = 1 / (1 + mean), np.zeros(len(shares))
        for stage in left[::-1]:
            outlasting += load * stage
            stage *= 1 - load
            stage += outlasting * ends
            outlasting *= mean * ends
        failed += outlasting
    noise = np.exp(np.minimum(question.log_threshold + log_noise, 700.0))
    by_noise = special.gammainc(np.arange(1, stages + 1)[:, None], noise)
    return floats(failed + (left * by_noise).sum(axis=0))
