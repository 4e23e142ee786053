"""2,000 mixed jobs from 50 clients, while a process is killed every few seconds."""

import random
import tempfile
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait

import httpx
import psutil

from benchmarks.report import finish, row, target
from tests.processes import Api, Server, eventually, kill, numbers
from tests.reference import spec_of
from tests.specs import job

JOBS, CLIENTS, MOST_SECONDS = 2000, 50, 1200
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


def client(url, indices, deadline):
    """Tries again as a script would, and gives back each job and every status that it met."""
    statuses, documents = Counter(), {}
    with Api(url, headers={"Prefer": "wait=20"}) as api:

        def ask(method, path, **options):
            while time.monotonic() < deadline:
                try:
                    response = api.request(method, path, **options)
                    statuses[response.status_code] += 1
                    if response.status_code != 503:
                        return response.json()
                except httpx.TransportError:
                    pass
                time.sleep(0.5)
            return {}

        for index in indices:
            key = {"Idempotency-Key": uuid.uuid4().hex}
            found = ask("POST", "/v1/jobs", json=SPECS[index % len(SPECS)], headers=key)
            while found.get("status") in ("queued", "running"):
                found = ask("GET", f"/v1/jobs/{found['id']}")
            documents[index] = found
    return documents, statuses


def megabytes(server):
    """Of the largest API or worker process; Redis grows with what it is asked to keep."""
    sizes = [0]
    for process in server.process.children(recursive=True):
        try:
            sizes.append(process.memory_info().rss * ("valkey" not in process.name()))
        except psutil.Error:
            continue
    return max(sizes) / 2**20


def main():
    rng, kills, memory = random.Random(1), Counter(), []
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        expected = [numbers(server.api.run(spec)) for spec in SPECS]
        start = time.monotonic()
        with ThreadPoolExecutor(CLIENTS) as pool:
            clients = [
                pool.submit(client, server.url, range(first, JOBS, CLIENTS), start + MOST_SECONDS)
                for first in range(CLIENTS)
            ]
            while wait(clients, rng.uniform(3, 7)).not_done:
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
    target("jobs lost", JOBS - len(done), at_most=0)
    wrong = sum(numbers(found) != expected[k % len(SPECS)] for k, found in done.items())
    target("jobs with other numbers than when undisturbed", wrong, at_most=0)
    target("jobs stored twice", stored - JOBS, at_most=0)
    target("answers of 500", statuses[500], at_most=0)
    early, late = max(memory[: len(memory) // 2]), max(memory[len(memory) // 2 :])
    row("the largest process, MB", "first half", early, "second", late)
    target("memory, second half over first", late / early, at_most=1.1)
    finish()


if __name__ == "__main__":
    main()
