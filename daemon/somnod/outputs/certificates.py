"""Which certificates are trusted, and the remedy for one that is not."""

import ipaddress
import socket
import ssl
from functools import cached_property
from typing import Any

# OpenSSL's X509_V_ERR_ codes.
_NOT_YET_VALID, _EXPIRED, _SELF_SIGNED, _OTHER_HOST, _OTHER_ADDRESS = 9, 10, 18, 62, 64
# 7, a bad signature, comes of an authority that was made anew with its old name.
_UNKNOWN_AUTHORITY = (2, 7, 19, 20, 21)
_SIGNER_IS_NO_AUTHORITY = (24, 32, 79)


class UntrustedCertificateError(ssl.SSLCertVerificationError):
    """Its `strerror` has the cause and the remedy."""


def accept_private_authorities(context: ssl.SSLContext) -> None:
    """The same rules on every Python. The chain, the dates and the host name are still verified.

    Python 3.13 asks for extensions that an authority made as mosquitto-tls(7) says does not have, and urllib3 for
    alternative names, which its server's certificate does not have.
    """
    context.verify_flags = context.verify_flags & ~ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    context.hostname_checks_common_name = True


class ClientContext(ssl.SSLContext):
    """Trusts `ca_file`, or else the system's authorities."""

    def __new__(cls, ca_file: str | None) -> "ClientContext":
        return super().__new__(cls, ssl.PROTOCOL_TLS_CLIENT)

    def __init__(self, ca_file: str | None) -> None:
        self._ca_file = ca_file
        self._load_authorities(self)

    def wrap_socket(self, sock: socket.socket, *, server_hostname: str, **options: Any) -> ssl.SSLSocket:  # type: ignore[override]
        """Always shakes hands at once: paho would do it later, and forget to close the socket when that fails."""
        options |= {"server_hostname": server_hostname, "do_handshake_on_connect": True}
        try:
            if self.check_hostname and (address := _address(server_hostname)):
                return self._wrap_for_address(sock, address, options)
            return super().wrap_socket(sock, **options)
        except ssl.SSLCertVerificationError as error:
            raise UntrustedCertificateError(error.errno, explain_distrust(error, self._authority_remedy)) from error

    def _wrap_for_address(self, sock: socket.socket, address: str, options: dict[str, Any]) -> ssl.SSLSocket:
        """OpenSSL never looks for an address in the common name. mosquitto's own clients do, so people put it there."""
        link = self._without_name_check.wrap_socket(sock, **options)
        if address not in map(_address, _listed_addresses(link.getpeercert())):
            link.close()
            error = ssl.SSLCertVerificationError(ssl.SSL_ERROR_SSL, "IP address mismatch")
            error.verify_code = _OTHER_ADDRESS
            raise error
        return link

    @cached_property
    def _without_name_check(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        self._load_authorities(context)
        return context

    def _load_authorities(self, context: ssl.SSLContext) -> None:
        accept_private_authorities(context)
        if self._ca_file:
            context.load_verify_locations(self._ca_file)
        else:
            context.load_default_certs()

    @property
    def _authority_remedy(self) -> str:
        if self._ca_file:
            return (
                f"{self._ca_file} is not the authority that signed it, so put that one's certificate there and restart"
            )
        return "set ca_file to the certificate of the authority that signed it"


def explain_distrust(error: ssl.SSLCertVerificationError, authority_remedy: str) -> str:
    """It never quotes the host, which may be a part of a secret address."""
    code = getattr(error, "verify_code", None)
    if code == _NOT_YET_VALID:
        cause, remedy = "not valid yet", "set the clock of this machine, or of the one that issued it"
    elif code == _EXPIRED:
        cause, remedy = "it or its authority has expired", "renew it, unless the clock of this machine is ahead"
    elif code == _OTHER_HOST:
        cause, remedy = "host name mismatch", "use the host name that it was issued for, or issue one for this name"
    elif code == _OTHER_ADDRESS:
        cause = "IP address mismatch"
        remedy = "use the host name that it was issued for, or issue one with this address as its subjectAltName"
    elif code == _SELF_SIGNED:
        cause, remedy = "self-signed", f"{authority_remedy}; the names of a server and its authority must differ"
    elif code in _UNKNOWN_AUTHORITY:
        cause, remedy = "unknown authority", authority_remedy
    elif code in _SIGNER_IS_NO_AUTHORITY:
        cause, remedy = "its signer is no authority", "have an authority sign it"
    else:
        cause, remedy = getattr(error, "verify_message", "not valid"), "issue a new one"
    return f"its certificate is not trusted ({cause}); {remedy}"


def _listed_addresses(certificate: Any) -> list[str]:
    """The common name counts only where there are no alternative names."""
    if names := certificate.get("subjectAltName"):
        return [name for kind, name in names if kind == "IP Address"]
    return [name for part in certificate["subject"] for kind, name in part if kind == "commonName"]


def _address(host: str) -> str | None:
    """In one spelling, or None for a host name."""
    try:
        return str(ipaddress.ip_address(host.partition("%")[0]))
    except ValueError:
        return None
