"""What the two outputs share about reaching a server."""

import socket
import ssl

from somnod.errors import SomnodError
from somnod.outputs.certificates import ClientContext, UntrustedCertificateError


def tls_context(ca_file: str | None, *, verify: bool) -> ssl.SSLContext:
    try:
        context = ClientContext(ca_file)
    except ssl.SSLError as error:
        raise SomnodError(
            f"ca_file {ca_file} is not a readable PEM certificate; it must be plain text with a BEGIN CERTIFICATE "
            "line, not a key, and `openssl x509 -inform der -in FILE` converts a binary one"
        ) from error
    except OSError as error:
        raise SomnodError(f"ca_file {ca_file} is not a readable PEM certificate ({error.strerror})") from error
    if not verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context


def explain_failure(error: BaseException) -> str:
    """The cause and remedy of a failed connection, in words that stay the same from one attempt to the next."""
    if isinstance(error, UntrustedCertificateError):
        return str(error.strerror)
    if isinstance(error, ssl.SSLError):
        return "the TLS handshake failed; check that this port speaks TLS"
    if isinstance(error, socket.gaierror | UnicodeError):
        return "the host name is unknown; check its spelling and the network"
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused; check the port and that the server is running"
    if isinstance(error, TimeoutError):
        return "it does not answer; check the address and the network"
    reason = error.strerror if isinstance(error, OSError) and error.strerror else "the connection broke"
    return f"{reason}; check the address, the network and whether this port expects TLS"
