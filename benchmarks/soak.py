"""2,000 mixed jobs from 50 clients, and batches, while a process is killed every few seconds.

python -m benchmarks.soak [JOBS]
"""

import random
import sys
import tempfile
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait

import httpx
import psutil

from benchmarks.report import finish, row, target
from tests.processes import Api, Server, eventually, kill, numbers, rows_of
from tests.reference import spec_of
from tests.specs import job

CLIENTS, MOST_SECONDS = 50, 1200
# Beside them, each batch holds every spec this many times.
BATCHES, BATCH_REPEATS = 2, 2
KINDS = [
    spec_of("mrc-mixed"),
    spec_of("sinr-mixed") | {"verify": True},
    spec_of("weibull0.5-4of8-0.005"),
    spec_of("cdma-7-common"),
    spec_of("soc-sum-4db", "hrt_soc"),
    spec_of("correlated-sum", "lognormal_sequential"),
    spec_of("poisson-60", {"name": "splitting", "particles": 300}, relative_error=0.02),
    job(thresholds=[0.5, 1, 2], estimator="naive", replications=700_000),
    job(thresholds=None, estimator="auto") | {"targets": [1e-6, 1e-9]},
]
SPECS = [spec | {"seed": seed} for spec in KINDS for seed in range(4)]


class Client(Api):
    """Tries again as a script would, and counts every status that it meets."""

    def __init__(self, url, deadline):
        super().__init__(url, headers={"Prefer": "wait=20"})
        self.deadline, self.statuses = deadline, Counter()

    def ask(self, method, path, **options):
        while time.monotonic() < self.deadline:
            try:
                response = self.request(method, path, **options)
                self.statuses[response.status_code] += 1
                if response.status_code != 503:
                    return response
            except httpx.TransportError:
                pass
            time.sleep(0.5)
        return httpx.Response(504, json={})

    def see_through(self, path, body):
        key = {"Idempotency-Key": uuid.uuid4().hex}
        found = self.ask("POST", path, json=body, headers=key).json()
        while found.get("status") in ("queued", "running"):
            found = self.ask("GET", f"{path}/{found['id']}").json()
        return found


def job_client(url, indices, deadline):
    with Client(url, deadline) as api:
        return {
            k: api.see_through("/v1/jobs", SPECS[k % len(SPECS)]) for k in indices
        }, api.statuses


def batch_means(url, deadline):
    with Client(url, deadline) as api:
        batch = api.see_through("/v1/batches", SPECS * BATCH_REPEATS)
        text = api.ask("GET", f"/v1/batches/{batch.get('id')}/results.csv").text
    return [row["mean"] and float(row["mean"]) for row in rows_of(text)]


def megabytes(server):
    """Of the largest API or worker process; Redis grows with what it is asked to keep."""
    sizes = [0]
    for process in server.process.children(recursive=True):
        try:
            sizes.append(process.memory_info().rss * ("valkey" not in process.name()))
        except psutil.Error:
            continue
    return max(sizes) / 2**20


def main(jobs=2000):
    rng, kills, memory = random.Random(1), Counter(), []
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        expected = [numbers(server.api.run(spec)) for spec in SPECS]
        start = time.monotonic()
        with ThreadPoolExecutor(CLIENTS + BATCHES) as pool:
            clients = [
                pool.submit(
                    job_client, server.url, range(first, jobs, CLIENTS), start + MOST_SECONDS
                )
                for first in range(CLIENTS)
            ]
            batches = [
                pool.submit(batch_means, server.url, start + MOST_SECONDS) for _ in range(BATCHES)
            ]
            while wait(clients + batches, rng.uniform(3, 7)).not_done:
                memory.append(megabytes(server))
                victim = rng.choice(["pool child"] * 3 + ["redis", "redis", "worker", "api"])
                if victim == "pool child":
                    kill([rng.choice(eventually(server.pool, 60))])
                else:
                    kill([server.child(victim)])
                kills[victim] += 1
        documents = {k: v for done in clients for k, v in done.result()[0].items()}
        statuses = sum((done.result()[1] for done in clients), Counter())
        eventually(lambda: server.api.get("/readyz").is_success)
        stored = int(server.store().redis.zcard("outage:index:local:all")) - len(SPECS)
    print(f"{time.monotonic() - start:.0f} s; kills: {dict(kills)}; answers: {dict(statuses)}")
    done = {k: found for k, found in documents.items() if found.get("status") == "succeeded"}
    target("jobs lost", jobs - len(done), at_most=0)
    wrong = sum(numbers(found) != expected[k % len(SPECS)] for k, found in done.items())
    target("jobs with other numbers than when undisturbed", wrong, at_most=0)
    means = [point["mean"] for points in expected for point in points] * BATCH_REPEATS
    target(
        "batches lost, or with other numbers", sum(b.result() != means for b in batches), at_most=0
    )
    target("jobs stored twice", stored - jobs, at_most=0)
    target("answers of 500", statuses[500], at_most=0)
    early, late = max(memory[: len(memory) // 2]), max(memory[len(memory) // 2 :])
    row("the largest process, MB", "first half", early, "second", late)
    target("memory, second half over first", late / early, at_most=1.1)
    finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
