"""The CDMA uplink: the simulator's speed and memory, the gain of `cdma_is`, and its tunings."""

import statistics
import tracemalloc

import numpy as np

from benchmarks.report import cpu_seconds, finish, row, target
from outage import CdmaUplink, Stop, estimate
from outage.problems.cdma.geometry import layout, place
from outage.problems.cdma.mobiles import simulate
from outage.warm_up import warm_up
from tests.reference import CASES, solve

NETWORKS = 2000
LEAST_GAINS = {"cdma-19-one-loud-mobile": 100, "cdma-7-rare": 10_000}


def plain_numpy(model, networks, rng):
    cells, total = layout(model.rings), np.zeros(networks)
    for cell, load in enumerate(model.loads):
        owner = np.repeat(np.arange(networks), rng.poisson(load, networks))
        offset = place(rng.integers(3, size=len(owner)), *rng.random((2, len(owner))))
        position = (cells.stations[cell] + offset)[:, None]
        away = position - np.append(0, cells.rivals[cell, : cells.rival_count[cell]])
        gains = model.sigma * rng.standard_normal(away.shape)
        gains -= model.path_loss_exponent / 2 * np.log(away.real**2 + away.imag**2)
        serving = gains[:, (cells.ring[cell] > 1) * 1 :].max(axis=1)
        total += np.bincount(owner, np.exp(gains[:, 0] - serving), networks)
    return total


def simulator():
    model, rng = CdmaUplink(2, 8.0, 8.0), np.random.Generator(np.random.SFC64(1))
    loads = np.tile(model.loads, (NETWORKS, 1))
    ours, plain = simulate(model, loads, rng).interference, plain_numpy(model, NETWORKS, rng)
    assert abs(np.median(ours) / np.median(plain) - 1) < 0.05
    ratio = statistics.median(
        cpu_seconds(lambda: plain_numpy(model, NETWORKS, rng), 1)
        / cpu_seconds(lambda: simulate(model, loads, rng), 1)
        for _ in range(41)
    )
    target("mobiles a second, ours over NumPy's", ratio, at_least=3)


def scaling():
    def run(load):
        stop = Stop(replications=1000)
        estimate(CdmaUplink(2, load, 8.0), 1 / load, estimator="naive", stop=stop, seed=1)

    def peak_bytes(load):
        tracemalloc.start()
        run(load)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    ratio = cpu_seconds(lambda: run(500.0), 3) / cpu_seconds(lambda: run(50.0), 3)
    target("the time of ten times the mobiles", ratio, at_most=11)
    target("the memory of ten times the mobiles", peak_bytes(500.0) / peak_bytes(50.0), at_most=1.1)


def gains():
    for name, least in LEAST_GAINS.items():
        plain, ours = solve(name, "naive", replications=100_000), solve(name, "cdma_is")
        wnrv = plain.cpu_seconds / plain.replications / 10 ** CASES[name]["log10_probability"]
        target(f"WNRV of naive over cdma_is, {name}", wnrv / ours.wnrv, at_least=least)


def tunings():
    variances = []
    row("tuning", "θ", "μ", "variance/p²")
    for tuning in ("gradient", "grid", "tree"):
        estimator = {"name": "cdma_is", "tuning": tuning, "strata": "single", "mobile_tilt": False}
        point = solve("cdma-7-common", estimator, replications=300_000)
        variances.append(point.relative_error**2 * point.replications)
        row(tuning, *point.details["theta"], *point.details["mu"], variances[-1])
    target("the largest variance over the least", max(variances) / min(variances), at_most=1.5)


if __name__ == "__main__":
    warm_up()
    simulator()
    scaling()
    gains()
    tunings()
    finish()
