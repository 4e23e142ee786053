"""The embedded server's files after a power cut or a disk's fault."""

import fcntl
import json
import random
import subprocess

import pytest
from redis import Redis

from service.append_only import repair
from service.embedded import embedded_redis
from service.errors import CommandError
from tests.processes import Server, eventually, outage
from tests.specs import job

EASY = job(estimator="auto")
VALUE = b"v" * 2000


def journal(data_dir):
    [path] = data_dir.glob("redis/appendonlydir/*.incr.aof")
    return path


def copies(data_dir):
    return [path.read_bytes() for path in data_dir.glob("redis/damaged/*")]


def contents(data_dir):
    with (data_dir / "redis" / "lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # the last server's guard takes a moment to die
    with embedded_redis(data_dir) as (_, url), Redis.from_url(url) as redis:
        return {key: redis.get(key) for key in redis.scan_iter()}


@pytest.fixture
def ends(tmp_path):
    """Where each write ends: a, then b and c in one transaction, then d."""
    found = []
    with embedded_redis(tmp_path) as (_, url), Redis.from_url(url) as redis:
        for keys in ("a", "bc", "d"):
            writes = redis.pipeline(transaction=len(keys) > 1)
            for key in keys:
                writes.set(key, VALUE)
            writes.execute()
            found.append(journal(tmp_path).stat().st_size)
    return found


def test_any_torn_end_is_cut_back_to_the_last_whole_write(tmp_path, ends):
    path, rng = journal(tmp_path), random.Random(1)
    sound = path.read_bytes()
    near_ends = [end + step for end in ends for step in range(-18, 18)]
    for size in [size for size in near_ends if ends[0] <= size <= ends[-1]]:
        for filler in (b"", bytes(4096), b"\xff" + rng.randbytes(100)):
            path.write_bytes(sound[:size] + filler)
            repair(tmp_path / "redis")
            assert path.read_bytes() == sound[: max(end for end in ends if end <= size)]


@pytest.mark.parametrize(("lost", "kept"), [(0, "abcd"), (100, "abc"), (3000, "a"), (9999, "")])
def test_the_server_opens_what_is_left_and_a_copy_is_kept(tmp_path, ends, lost, kept):
    torn = journal(tmp_path).read_bytes()[: max(ends[-1] - lost, 0)] + bytes(lost + 1)
    journal(tmp_path).write_bytes(torn)
    assert contents(tmp_path) == {key.encode(): VALUE for key in kept}
    assert copies(tmp_path) == [torn]


def test_a_sound_file_is_left_alone(tmp_path, ends):
    assert len(contents(tmp_path)) == 4
    assert not copies(tmp_path)


@pytest.mark.parametrize(
    ("sound", "spoilt"),
    [(b"*3\r\n", bytes(4)), (b"$2000", b"$9000"), (b"v" * 512, bytes(512))],
    ids=["a header", "a length that passes the end", "a sector inside a value"],
)
def test_damage_in_the_middle_changes_nothing_and_the_advice_works(tmp_path, ends, sound, spoilt):
    data = journal(tmp_path).read_bytes()
    damaged = data[: ends[0]] + data[ends[0] :].replace(sound, spoilt, 1)
    journal(tmp_path).write_bytes(damaged)
    with pytest.raises(CommandError, match=f"damaged in the middle.* byte {ends[0]},") as refusal:
        contents(tmp_path)
    assert journal(tmp_path).read_bytes() == damaged
    subprocess.run(str(refusal.value).partition("run: ")[2], shell=True, check=True)
    assert contents(tmp_path) == {b"a": VALUE}


@pytest.mark.parametrize(("name", "cause"), [("*.rdb", "RDB"), ("*.manifest", "manifest")])
def test_another_damaged_file_is_named(tmp_path, ends, name, cause):
    [path] = tmp_path.glob(f"redis/appendonlydir/{name}")
    path.write_bytes(path.read_bytes()[:20] + bytes(60))
    result = outage("serve", "--port", 0, "--data-dir", tmp_path)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1
    assert cause in line
    assert journal(tmp_path).stat().st_size == ends[-1]


def test_serve_repairs_at_its_start_and_when_it_restarts_redis(tmp_path):
    def add_zeros():
        with journal(tmp_path / "data").open("ab") as file:
            file.write(bytes(4096))

    with Server(tmp_path, workers=1) as server:
        done = server.api.run(EASY)
        path, redis = f"/v1/jobs/{done['id']}", server.child("redis")
        redis.suspend()
        add_zeros()
        redis.kill()
        eventually(lambda: server.api.get(path).json() == done)
    add_zeros()
    with Server(tmp_path, workers=1) as server:
        assert server.api.get(path).json() == done
    messages = [json.loads(line)["message"] for line in server.log.read_text().splitlines()]
    assert sum("4096 bytes" in message and "kept at" in message for message in messages) == 2
