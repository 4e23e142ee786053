"""Real servers and workers, for tests and benchmarks."""

import csv
import io
import json
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from workers.connection import Connection
from workers.settings import StoreSettings

ROOT = Path(__file__).parent.parent
OUTAGE = str(Path(sys.executable).with_name("outage"))


def environment(**settings):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("OUTAGE_")}
    return clean | {f"OUTAGE_{name.upper()}": str(value) for name, value in settings.items()}


def outage(*arguments, stdin=None, command=OUTAGE, cwd=None, **settings):
    return subprocess.run(
        [command, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        env=environment(**settings),
        cwd=cwd,
        timeout=180,
    )


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if result := condition():
                return result
        time.sleep(0.02)
    raise AssertionError(f"still not true after {seconds} s")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE or not process.is_running()
    except psutil.NoSuchProcess:
        return True


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


@contextmanager
def suspended(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"), newline="")))


class Api(httpx.Client):
    def __init__(self, url, **options):
        super().__init__(base_url=url, timeout=90, trust_env=False, **options)

    def submit(self, spec):
        response = self.post("/v1/jobs", json=spec)
        assert response.status_code == 202, response.text
        return response.headers["location"]

    def finished(self, path, seconds=150):
        def read():
            response = self.get(path, headers={"Prefer": "wait=5"})
            assert response.status_code in (200, 503), response.text
            document = response.json()
            return document if document.get("finished_at") else None

        return eventually(read, seconds)

    def submit_table(self, template, table, **options):
        files = {"template": json.dumps(template).encode(), "table": table}
        return self.post("/v1/batches", files=files, **options)

    def results(self, path):
        return rows_of(self.get(f"{path}/results.csv").text)

    def run(self, spec):
        return self.finished(self.submit(spec))

    def replications(self, path):
        return sum(point["replications"] for point in self.get(path).json().get("points", []))


class Server:
    """`outage serve`, on a free port and a data folder of its own."""

    def __init__(self, folder, *arguments, command=OUTAGE, port=0, workers=2, **settings):
        self.folder, self.log = Path(folder), Path(folder) / "serve.log"
        options = ["--port", port, "--workers", workers, "--data-dir", self.folder / "data"]
        with self.log.open("a") as log:
            self.process = psutil.Popen(
                [command, "serve", *map(str, options), *arguments],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                cwd=folder,
                env=environment(**settings),
            )
        self.greeting = "".join(self.process.stdout.readline() for _ in range(3))
        assert "ready" in self.greeting, self.log.read_text()
        self.url = re.search(r"http://\S+", self.greeting)[0]
        self.api = Api(self.url)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.api.close()
        if self.process.poll() is None:
            self.process.terminate()
        self.process.communicate(timeout=30)

    def child(self, role):
        """The process that plays "redis", "worker" or "api"."""

        def find():
            for child in self.process.children():
                with suppress(psutil.Error):
                    words = child.cmdline()
                    if role in words[3:5] or (role == "redis" and "valkey" in child.name()):
                        return child
            return None

        return eventually(find)

    def pool(self):
        return [child for child in self.child("worker").children() if child.name() != "sh"]

    def store(self):
        return Connection(StoreSettings(redis_url=self.redis_url))

    @property
    def redis_url(self):
        return self.child("api").environ()["OUTAGE_REDIS_URL"]


def numbers(job):
    """A job's results, less the figures that depend on the clock."""
    timed = ("cpu_seconds", "wnrv")
    return [{k: v for k, v in point.items() if k not in timed} for point in job["points"]]
