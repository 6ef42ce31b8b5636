"""Says in our own words why Apprise failed. It only logs that, in lines that quote tokens and topics."""

import errno
import logging
import re
import smtplib
import socket
import ssl
import sys
from typing import Any

from somnod.outputs.certificates import explain_distrust
from somnod.outputs.network import explain_failure
from somnod.outputs.notify.push.trust import authority_remedy

_THEN_TEST = "then run `somnod test-alert`"
_NO_CONNECTION = (errno.ECONNREFUSED, errno.ENETUNREACH, errno.EHOSTUNREACH, errno.ENETDOWN)


class FailureWatch(logging.Handler):
    """Takes Apprise's log lines, and keeps nothing of their text but an HTTP status. For the child process only."""

    def __init__(self) -> None:
        super().__init__()
        self.has_warned = False
        self._status: int | None = None
        self._errors: list[BaseException] = []
        self._server: tuple[str, int] | None = None
        logger = logging.getLogger("apprise")
        logger.addHandler(self)
        logger.setLevel(logging.DEBUG)
        sys.addaudithook(self._note_server)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING:
            self.has_warned = True
            if match := re.search(r"error=([1-5]\d\d)", record.getMessage()):  # ntfy adds two digits of its own
                self._status = int(match[1])
        # A plugin logs from inside its `except`, so the error is still at hand.
        if isinstance(error := sys.exception(), OSError):
            self.note_error(error)

    def note_error(self, error: BaseException | None) -> None:
        self._errors = []
        while error and error not in self._errors:
            self._errors.append(error)
            error = error.__cause__ or error.__context__

    @property
    def unreachable(self) -> tuple[str, int] | None:
        never_connected = any(
            isinstance(error, socket.gaierror)
            or getattr(error, "errno", None) in _NO_CONNECTION
            or type(error).__name__ == "ConnectTimeout"
            for error in self._errors
        )
        return self._server if never_connected and not self._status else None

    def explain(self) -> str:
        """The cause and the remedy, in words that stay the same from one attempt to the next."""
        if self._status:
            return _explain_status(self._status)
        cause = next((error for error in reversed(self._errors) if isinstance(error, OSError)), None)
        if isinstance(cause, smtplib.SMTPAuthenticationError):
            return f"the mail server refused the user or password; correct the address, {_THEN_TEST}"
        if isinstance(cause, ssl.SSLCertVerificationError):
            return explain_distrust(cause, authority_remedy())
        if cause is None or isinstance(cause, smtplib.SMTPResponseException | smtplib.SMTPRecipientsRefused):
            return f"the service did not accept the message; check each part of the address, {_THEN_TEST}"
        return explain_failure(cause)

    def _note_server(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Only the plugin knows its server's name."""
        if event == "socket.getaddrinfo" and isinstance(arguments[0], str) and isinstance(arguments[1], int):
            self._server = arguments[0], arguments[1]


def _explain_status(status: int) -> str:
    if status in (401, 403):
        cause = "the service refused the token or password", "correct the address"
    elif status == 429:
        cause = "the service limits how much may be sent", "wait or raise its quota"
    elif status >= 500:
        cause = "the service has a fault", "check the server"
    else:
        cause = "the service did not accept the message", "check each part of the address"
    return f"{cause[0]} (HTTP {status}); {cause[1]}, {_THEN_TEST}"
