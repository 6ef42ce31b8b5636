"""Reads a CA's certificates from a file, however it was exported."""

import re
import ssl
from pathlib import Path

from somnod.config.document import encoding_of
from somnod.errors import SomnodError

_MAX_BYTES = 1 << 20  # Debian's bundle of every public CA has about 220 kB.
_PEM_BODY = re.compile(r"-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----")


def read_certificates(file: Path) -> str:
    """As PEM, from PEM or DER. A private key in the same file is left out, since anyone may read the copy."""
    try:
        with file.open("rb") as stream:
            content = stream.read(_MAX_BYTES)
    except OSError as error:
        raise SomnodError(f"cannot read {file}: {error.strerror}") from error
    bodies = ["\n".join(body.split()) for body in _PEM_BODY.findall(content.decode(encoding_of(content), "replace"))]
    pem = "".join(f"{ssl.PEM_HEADER}\n{body}\n{ssl.PEM_FOOTER}\n" for body in bodies)
    pem = pem or ssl.DER_cert_to_PEM_cert(content)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=pem)
    except (ssl.SSLError, TypeError):  # the latter for letters outside ASCII
        raise SomnodError(
            f"{file} holds no certificate that can be read; give the CA's own, such as ca.crt, and not its key"
        ) from None
    return pem
