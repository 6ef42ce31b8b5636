"""The requests to InfluxDB: write lines, and delete a stretch of time."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any
from urllib.parse import urlsplit

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError, InsecureRequestWarning

from somnod.config.schema import InfluxConfig
from somnod.outputs.influx import answers
from somnod.outputs.influx.answers import WriteError
from somnod.outputs.influx.lines import time_of
from somnod.outputs.influx.selection import Selection
from somnod.outputs.network import explain_failure, tls_context

_TIMEOUT_MS = 30_000  # a database on a Pi can take many seconds for a full batch
_LONGEST_REASON = 200
_WEB_PAGE = "answered with a web page"
_EXPIRING_S = 60  # the limit of retention moves on while the other lines are sent again


class InfluxClient:
    """Writes synchronously: the library's background batching drops data when a write fails."""

    def __init__(self, config: InfluxConfig) -> None:
        self._config = config
        url = urlsplit(config.url)
        self.place = f"InfluxDB at {url.netloc.rpartition('@')[2]}"
        tls = tls_context(config.ca_file, verify=config.verify_tls) if url.scheme == "https" else None
        if not config.verify_tls:
            warnings.simplefilter("ignore", InsecureRequestWarning)  # the user chose this
        self._client: Any = InfluxDBClient(
            config.url, config.token or "", timeout=_TIMEOUT_MS, verify_ssl=config.verify_tls, ssl_context=tls
        )
        self._api: Any = self._client.write_api(SYNCHRONOUS)

    def write(self, lines: Sequence[str]) -> int:
        """Return how many of the points were too old for the bucket. Raises WriteError unless it has the others."""
        config = self._config
        refusal = self._ask(partial(self._api.write, config.bucket, config.org, "\n".join(lines), write_precision="ms"))
        if not isinstance(refusal, ApiException):
            if self._got_web_page:
                raise WriteError(f"{self.place} {_WEB_PAGE}; give its own url, such as http://HOST:8086", "server")
            return 0
        if count := answers.dropped_as_expired(str(refusal.message)):
            return min(count, len(lines))
        if oldest_s := answers.oldest_kept_s(str(refusal.message)):
            kept = [line for line in lines if time_of(line) > oldest_s + _EXPIRING_S]
            if len(kept) < len(lines):
                return len(lines) - len(kept) + (self.write(kept) if kept else 0)
        raise self._write_error(refusal)

    def delete(self, measurement: str, points: Selection) -> str | None:
        """Return why not, if this server or token cannot delete. Raises WriteError if it is worth trying again."""
        if self._is_version_1:
            return self._delete_by_query(measurement, points)
        config, predicate = self._config, points.predicate(measurement)
        delete = self._client.delete_api().delete
        answer = self._ask(partial(delete, points.start, points.stop, predicate, config.bucket, config.org))
        # A proxy may have hidden the version, and InfluxDB 2 refuses some names in a predicate.
        reason = self._lasting_refusal(answer)
        return reason if reason and self._delete_by_query(measurement, points) else None

    def close(self) -> None:
        self._client.close()

    @property
    def _got_web_page(self) -> bool:
        """A url that was copied from a browser, or a proxy that wants a login, can answer with success."""
        response = self._client.api_client.last_response
        return bool(response.data) and "html" in response.getheader("Content-Type", "")

    @cached_property
    def _is_version_1(self) -> bool:
        """1.8 lacks the newer way to delete."""
        answer = self._ask(partial(self._client.api_client.call_api, "/ping", "GET"))
        return not self._lasting_refusal(answer) and answer[2].get("X-Influxdb-Version", "").lstrip("v")[:2] == "1."

    def _delete_by_query(self, measurement: str, points: Selection) -> str | None:
        query = [("db", self._config.bucket.partition("/")[0]), ("q", points.statement(measurement))]
        answer = self._ask(
            partial(self._client.api_client.call_api, "/query", "POST", {}, query, response_type="object")
        )
        if reason := self._lasting_refusal(answer):
            return reason
        match answer[0]:
            case {"results": [{"error": error}]}:
                return self._quoted(error)
            case {"results": [_]}:
                return None
        return "it does not speak InfluxQL"

    def _ask(self, request: Callable[[], Any]) -> Any:
        """The answer, which is an ApiException if it is a refusal. Raises WriteError if there is none."""
        try:
            return request()
        except ApiException as error:
            if error.status:
                return error
            raise self._failure(error) from None
        except (HTTPError, OSError, UnicodeError) as error:
            raise self._failure(error) from None

    def _lasting_refusal(self, answer: Any) -> str | None:
        if not isinstance(answer, ApiException):
            return f"it {_WEB_PAGE}" if self._got_web_page else None
        if answer.status in answers.BUSY_STATUSES:
            raise self._write_error(answer)
        return f"it answered {answer.status}: {self._quoted(answer.message)}"

    def _write_error(self, error: ApiException) -> WriteError:
        remedy = f"; {answers.REMEDIES[error.status]}" if error.status in answers.REMEDIES else ""
        message = f"{self.place} answered {error.status} ({self._quoted(error.message)}){remedy}"
        return WriteError(message, answers.FAULTS.get(error.status, "server"), answers.retry_after_s(error.retry_after))

    def _quoted(self, message: object) -> str:
        reason = " ".join(str(message).split())
        if self._config.token:  # a proxy's error page may quote the request
            reason = reason.replace(self._config.token, "***")
        return reason[:_LONGEST_REASON]

    def _failure(self, error: BaseException) -> WriteError:
        # Two libraries wrap the socket's own error.
        while not isinstance(error, OSError) and (inner := error.__cause__ or error.__context__):
            error = inner
        return WriteError(f"{self.place}: {explain_failure(error)}", "server")
