"""The child process: reads one `Request` from standard input, and writes its `Answer`. Only this imports Apprise."""

import os
import pkgutil
import re
import signal
import socket
import sys
from typing import Any

import msgspec
from msgspec.structs import replace

from somnod.outputs.notify.push.failures import FailureWatch
from somnod.outputs.notify.push.messages import Message
from somnod.outputs.notify.push.priorities import with_priority
from somnod.outputs.notify.push.process import TIME_LIMIT_S, Answer, Request
from somnod.outputs.notify.push.trust import trust_private_authorities

_CONNECT_S = 4.0
_TYPES = {"critical": "failure", "warning": "warning"}
_SEE_FORMS = "compare it with the forms in Apprise's documentation"


def main() -> None:
    signal.alarm(TIME_LIMIT_S + 1)  # ends it even if the daemon has been killed
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a plugin prints is no part of the answer
    request = msgspec.json.decode(sys.stdin.buffer.read(), type=Request)
    answers.write(msgspec.json.encode(_probe(request.server) if request.server else _serve(request)))
    answers.flush()
    os._exit(0)  # no thread of a plugin may keep it


def _probe(server: tuple[str, int]) -> Answer:
    try:
        socket.create_connection(server, _CONNECT_S).close()
    except OSError:
        return Answer(failure="it is still out of reach", unreachable=server)
    return Answer()


def _serve(request: Request) -> Answer:
    import apprise

    if re.search(r"[\s,;](?!https?:)\w+://", request.url):
        return Answer(is_usable=False, address_problem="one line holds several addresses; give each a line of its own")
    url = request.url.replace("/#", "/%23")  # as Apprise does, for the names of chat channels
    plugin = pkgutil.resolve_name(request.plugin) if request.plugin else _find_plugin(url)
    if plugin is None:
        problem = "Apprise knows no service for this address; check its start, as in ntfys://HOST/TOPIC"
        return Answer(is_usable=False, address_problem=problem)
    answer = Answer(plugin=f"{plugin.__module__}:{plugin.__name__}", service=str(plugin.service_name))
    if not plugin.enabled:
        problem = "this service needs a further Python package; Apprise's documentation names it"
        return replace(answer, is_usable=False, address_problem=problem)
    watch = FailureWatch()
    try:
        arguments = plugin.parse_url(url) if _scheme(url) in plugin.schemas(plugin) else plugin.parse_native_url(url)
        level = request.message.level if request.message else "critical"
        arguments = with_priority(plugin.__module__.split(".")[2], arguments, level)
        # Without the icons, a phone fetches nothing from a third party.
        asset = apprise.AppriseAsset(app_id="somnod", app_desc="somnod", image_url_mask="", image_url_logo="")
        service = plugin(**arguments | {"asset": asset})
    except Exception:  # the plugins raise many kinds, and their words quote the address
        return replace(answer, is_usable=False, address_problem=f"the address is malformed; {_SEE_FORMS}")
    if answer.service == "ntfy" and not service.topics:
        problem = "the address has no valid topic; end it with /TOPIC, of up to 64 letters, digits, - and _"
        return replace(answer, is_usable=False, address_problem=problem)
    if watch.has_warned:
        answer = replace(answer, address_problem=f"a recipient or an option in the address is not valid; {_SEE_FORMS}")
    if request.message is None:
        return answer
    trust_private_authorities()
    reached = _skip_reached(service, request.reached)
    if _send(service, request.message, watch):
        return answer
    return replace(answer, failure=watch.explain(), unreachable=watch.unreachable, reached=tuple(reached))


def _scheme(url: str) -> str:
    return url.partition("://")[0].lower()


def _find_plugin(url: str) -> Any:
    """By the scheme, or else as the address that a service itself hands out, such as a Discord webhook."""
    from apprise.manager_plugins import NotificationManager

    manager: Any = NotificationManager()  # type: ignore[no-untyped-call]
    if _scheme(url) in manager:
        return manager[_scheme(url)]
    return next((plugin for plugin in manager.plugins() if plugin.parse_native_url(url)), None)


def _skip_reached(service: Any, before: tuple[str, ...]) -> list[str]:
    """Apprise's own record of the recipients that have a message would end with this process."""
    reached = list(before)

    def mark_delivered(key: object, per_message: bool = False) -> None:
        if type(key) is not object:  # that one stands for a piece of a long message
            reached.append(repr(key))

    if len(service) > 1:
        service.is_delivered = lambda key, per_message=False: repr(key) in before
        service.mark_delivered = mark_delivered
    return reached


def _send(service: Any, message: Message, watch: FailureWatch) -> bool:
    from apprise import NotifyFormat, NotifyType

    kind = NotifyType(_TYPES.get(message.level, "info"))
    try:
        # Told that it is text, Apprise escapes it for a service that takes HTML or Markdown.
        return bool(
            service.notify(title=message.title, body=message.body, notify_type=kind, body_format=NotifyFormat.TEXT)
        )
    except Exception as error:
        watch.note_error(error)
        return False


if __name__ == "__main__":
    main()
