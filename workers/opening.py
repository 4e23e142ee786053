"""What every process does first: wait for Redis, and bring its data to this release's format."""

import time

from redis import AuthenticationError, BusyLoadingError, RedisError, ResponseError

from workers.connection import FORMAT, Connection
from workers.settings import StoreSettings


class StoreError(Exception):
    """The store cannot be used; the text says why, and what to do."""


def open_store(settings: StoreSettings, patience_seconds: float = 10) -> None:
    connection, deadline = Connection(settings), None
    while True:
        try:
            return _bring_up_to_date(connection)
        except (AuthenticationError, ResponseError) as error:
            cure = "check the user, password and database in OUTAGE_REDIS_URL, and Redis's memory"
            raise StoreError(f"Redis refused ({error}); {cure}") from None
        except RedisError as error:
            # From the first failure, since a migration may have taken long.
            deadline = deadline or time.monotonic() + patience_seconds
            if time.monotonic() > deadline and not isinstance(error, BusyLoadingError):
                cure = "check OUTAGE_REDIS_URL, or redis/redis.log in the data folder"
                raise StoreError(f"cannot reach Redis ({error}); {cure}") from None
            time.sleep(0.05)


def _bring_up_to_date(connection: Connection) -> None:
    stored = int(connection.redis.get("outage:format") or FORMAT)
    if stored > FORMAT:
        raise StoreError(
            f"the stored data has format {stored}, and this release reads up to {FORMAT}; "
            "upgrade outage"
        )
    if stored == 1:
        from workers.migration import from_format_1  # it loads the numerical code

        from_format_1(connection)
