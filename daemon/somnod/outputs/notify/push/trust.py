"""Lets Apprise reach a server with a private authority. For the child process only."""

import os
import ssl
from typing import Any

from somnod.outputs.certificates import accept_private_authorities

_BUNDLE = "REQUESTS_CA_BUNDLE"


def trust_private_authorities() -> None:
    """Apprise takes no TLS settings: each plugin's library makes its own, and most ignore the system's authorities."""
    wrap_socket = ssl.SSLContext.wrap_socket
    system_folder = ssl.get_default_verify_paths().capath

    def wrap_with_our_rules(context: ssl.SSLContext, *arguments: Any, **options: Any) -> ssl.SSLSocket:
        accept_private_authorities(context)
        if system_folder and not os.environ.get(_BUNDLE):
            context.load_verify_locations(capath=system_folder)
        return wrap_socket(context, *arguments, **options)

    ssl.SSLContext.wrap_socket = wrap_with_our_rules  # type: ignore[method-assign,assignment]


def authority_remedy() -> str:
    if os.environ.get(_BUNDLE):
        return f"add the authority that signed it to the file that {_BUNDLE} names"
    return (
        "copy its authority's certificate to /usr/local/share/ca-certificates/NAME.crt, and run update-ca-certificates"
    )
