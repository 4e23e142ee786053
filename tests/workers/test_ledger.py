"""The ledger on a real server with no workers, so that each test decides what happens when."""

import json
import random
import time

import pytest

from schemas.batch import Entry, from_list, from_table
from schemas.reading import accept
from service.embedded import embedded_redis
from tests.processes import eventually
from tests.specs import QUICK, job
from workers import rows
from workers.batches import BatchStore
from workers.blocks import BlockStore, Input, Output, run_block, standing
from workers.broker import list_key
from workers.connection import Connection
from workers.opening import open_store
from workers.settings import StoreSettings
from workers.store import JobStore, Submission

EASY, MINE, SURVEY = job(estimator="auto"), Submission("local"), "-1 -1 0"


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    with embedded_redis(tmp_path_factory.mktemp("ledger")) as (_, url):
        open_store(found := StoreSettings(redis_url=url))
        yield found


@pytest.fixture
def store(settings):
    connection = Connection(settings)
    connection.redis.flushall()
    return connection


def sweep(store, retention_seconds=1e6):
    return store.call("sweep", "here-1 jobs,bulk 1", 60, retention_seconds)


def take(store, queue, priority):
    """The arguments of the next message, as Celery shows them."""
    message = store.redis.rpop(list_key(queue, priority))
    return message and json.loads(json.loads(message)["headers"]["argsrepr"].replace("'", '"'))


def age(store, key, seconds):
    for member in store.redis.zrange(key, 0, -1):
        store.redis.zincrby(key, -seconds, member)


def work_off(store, compute):
    tasks = 0
    while arguments := take(store, "bulk", 9):
        kind, id, number, done = arguments
        for _ in range(2):  # a repeated message must change nothing
            run_block(store, f"{kind}:{id}", number, done, compute)
        tasks += 1
    return tasks


def test_a_backlog_is_never_sent_twice_over_and_a_loss_in_it_is_made_good(store):
    ids = [JobStore(store).submit(accept(EASY), [], MINE) for _ in range(30)]
    store.redis.lpop(queue := list_key("jobs", 0))  # the newest
    for _ in range(3):
        age(store, "outage:sent:jobs:0", 100)
        sweep(store)
        assert store.redis.llen(queue) == 30
    started = []
    for _ in range(3):
        while arguments := take(store, "jobs", 0):
            started += (
                arguments[:1] if store.call("start", f"job:{arguments[0]}", SURVEY, 60) else []
            )
        age(store, "outage:sent:jobs:0", 100)
        sweep(store)
    assert sorted(started) == sorted(ids)


def test_bulk_work_is_put_first_only_when_newer_jobs_keep_passing_it(store):
    batch = BatchStore(store).submit(from_list(json.dumps([EASY] * 5).encode()), MINE)
    age(store, "outage:sent:bulk:9", 100)
    sweep(store)
    assert take(store, "bulk", 0) is None
    assert store.call("start", f"job:{JobStore(store).submit(accept(EASY), [], MINE)}", SURVEY, 60)
    sweep(store)
    sweep(store)
    assert [take(store, "bulk", 0), take(store, "bulk", 0)] == [["batch", batch, 0, 0], None]


def test_a_long_job_that_has_waited_25_seconds_behind_newer_ones_is_put_first(store):
    jobs = JobStore(store)
    long, new = (jobs.submit(accept(EASY), [], MINE) for _ in range(2))
    store.redis.delete(list_key("jobs", 0))
    store.redis.zrem("outage:sent:jobs:0", f"job:{long} {SURVEY}")
    store.redis.hset(f"outage:job:{long}", "cpu", 100)
    store.redis.zadd(f"outage:job:{long}:todo", {"0 0 0": 0})
    store.call("fill_window", f"job:{long}")
    assert store.call("start", f"job:{new}", SURVEY, 60)
    store.redis.hset("outage:stats", "served jobs:9", time.time())  # other long jobs get turns
    promoted = []
    for seconds in (20, 6):
        age(store, "outage:sent:jobs:9", seconds)
        sweep(store)
        promoted.append(take(store, "jobs", 0))
    assert promoted == [None, [long, 0, 0, 0]]


def test_blocks_hold_every_row_once_and_stay_small():
    rng = random.Random(1)
    for total in [1, 2, 33, *(rng.randrange(30_000) for _ in range(3))]:
        entries = [
            Entry("x" * (400_000 if rng.random() < 1e-3 else 5), str(k)) for k in range(total)
        ]
        found = []
        for block in rows.in_blocks(entries):
            first, held = rows.entries_of(block.data)
            assert (first, block.items) == (len(found), len(held))
            assert block.items <= min(total / 32 + 1, 500)
            assert len(block.data) < 1_000_000
            found += held
        assert found == entries


def test_a_block_that_gives_way_after_each_row_has_the_same_results(store, monkeypatch):
    cells = ["-" if k % 7 == 0 else str(0.1 + k / 100) for k in range(100)]
    template = json.dumps(EASY | {"bad_rows": "skip"}).encode()
    batches, found = BatchStore(store), {}
    for seconds in (60, 0):
        monkeypatch.setattr(rows, "TASK_SECONDS", seconds)
        id = batches.submit(from_table(template, "\n".join(["thresholds", *cells]).encode()), MINE)
        tasks, batch = work_off(store, rows.compute_rows), batches.get(id, "local")
        assert (batch.status, batch.counts["succeeded"], batch.counts["failed"]) == (
            "succeeded",
            85,
            15,
        )
        found[tasks] = [
            (r.status, r.error, [p.mean for p in r.points]) for r in batches.rows(batch)
        ]
    whole, by_row = found.values()
    assert whole == by_row
    assert [status == "failed" for status, *_ in whole] == [cell == "-" for cell in cells]


def test_rows_of_a_block_whose_worker_died_go_on_as_jobs(store):
    batches = BatchStore(store)
    id = batches.submit(from_list(json.dumps([EASY]).encode()), MINE)
    assert take(store, "bulk", 9) == ["batch", id, 0, 0]
    assert store.call("start", f"batch:{id}", "0 0", 0.01)
    time.sleep(0.02)
    assert sweep(store) == [f"batch:{id}"]
    assert take(store, "bulk", 0) == ["batch", id, 0, 0]
    run_block(store, f"batch:{id}", 0, 0, rows.compute_rows)
    assert take(store, "bulk", 9) == [f"{id}.0", -1, -1, 0]


def test_a_row_that_cannot_be_computed_fails_alone():
    easy, sampled = (accept(spec).model_dump_json(exclude_none=True) for spec in (EASY, QUICK))
    first, broken, needs_sampling, last = rows.solve_rows([easy, "{}", sampled, easy])
    assert (broken.startswith("The computation failed"), needs_sampling) == (True, None)
    assert first[0].mean == last[0].mean > 0


def test_reading_a_batch_that_is_deleted_meanwhile_fails_and_does_not_end_early(store):
    batches = BatchStore(store)
    id = batches.submit(from_list(json.dumps([EASY] * 5).encode()), MINE)
    results = batches.rows(batches.get(id, "local"))
    assert next(results).status == "queued"
    batches.delete(id, "local")
    with pytest.raises(ConnectionError, match="deleted"):
        list(results)


class Words(BlockStore):
    kind = "words"


@pytest.mark.parametrize(("last", "status"), [(b"three", "succeeded"), (b"\xff", "failed")])
def test_another_kind_of_bulk_work_needs_only_its_function(store, last, status):
    words, texts = Words(store), [b"one", b"two", last]
    id = words.submit_blocks((Input(text, 1) for text in texts), MINE, dict)
    work_off(store, lambda block: Output(block.data.decode().upper().encode(), succeeded=1))
    found = standing(id, words.fields(id, "local"))
    assert (found["status"], found["progress"], bool(found["error"])) == (
        status,
        1,
        status == "failed",
    )
    assert [list(parts) for _, parts in words.blocks(id)][:2] == [[b"ONE"], [b"TWO"]]
    eventually(lambda: sweep(store, 0) == [] and not store.redis.keys("outage:*words*"))
    assert set(store.redis.hvals("outage:counts")) == {"0"}
