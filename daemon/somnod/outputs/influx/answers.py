"""What a refusal by InfluxDB means."""

import re
import time
from contextlib import suppress
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import Literal

from somnod.errors import SomnodError

Fault = Literal["lines", "size", "server"]

REMEDIES = {
    401: "check the token",
    403: "give the token the right to write to this bucket",
    404: "check url, org and bucket; the server must be version 1.8 or later",
}
FAULTS: dict[int, Fault] = {400: "lines", 422: "lines", 413: "size"}
BUSY_STATUSES = (429, 502, 503, 504)

# These go by the words, since the status is 400 on 1.x, 422 or 500 on 2, and 400 or 403 on 3.
_DROPPED = re.compile(
    r"partial write: (?:points beyond retention policy dropped=(\d+)|dropped (\d+) points outside ret)"
)
_OLDEST = re.compile(r"retention period.*?minimum acceptable timestamp is (\d{4}-[\d:.T-]+(?:Z|[+-]\d\d:\d\d))")


class WriteError(SomnodError):
    """A request that failed. `fault` says whether the lines, their number or the server is to blame."""

    def __init__(self, message: str, fault: Fault, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.fault, self.retry_after_s = fault, retry_after_s


def dropped_as_expired(reason: str) -> int:
    """How many points InfluxDB 1 or 2 found older than the bucket keeps. It has stored the others."""
    found = _DROPPED.search(reason)
    return int(found[1] or found[2]) if found else 0


def oldest_kept_s(reason: str) -> float | None:
    """The limit that a hosted InfluxDB 3 names. It gives no count, and may have refused the other points too."""
    with suppress(ValueError):
        if found := _OLDEST.search(reason):
            return datetime.fromisoformat(found[1]).timestamp()
    return None


def retry_after_s(header: str | None) -> float:
    """The header holds either seconds or a date."""
    with suppress(ValueError):
        return int(header or 0)
    with suppress(ValueError):
        return parsedate_to_datetime(header or "").timestamp() - time.time()
    return 0.0
