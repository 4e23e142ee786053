"""Small jobs that several test modules share."""

RAYLEIGH = {"family": "rayleigh", "count": 4}


def job(*terms, thresholds=0.01, estimator="splitting", problem=None, seed=1, **stop):
    return {
        "problem": {"type": "sum", "terms": list(terms or [RAYLEIGH])} | (problem or {}),
        "thresholds": thresholds,
        "estimator": estimator,
        "seed": seed,
        "stop": stop,
    }


QUICK = job(estimator={"name": "splitting", "particles": 200})
# Two points and several rounds of chunks: a few CPU seconds.
SEVERAL_ROUNDS = job(thresholds=[0.01, 0.5], replications=180)
ENDLESS = job(replications=10**9, max_cpu_seconds=600)
# One long step, so that one worker is busy and the other idle.
ONE_STEP = job(estimator={"name": "splitting", "particles": 600_000}, replications=1)
