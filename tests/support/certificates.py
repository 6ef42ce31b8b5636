"""Authorities and certificates made with the commands of mosquitto-tls(7), which name no key usage and no addresses."""

import uuid
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from support.servers import find_program
from support.system import run


def openssl(*arguments):
    return run(find_program("openssl"), *arguments).stdout


@dataclass(frozen=True)
class Certificate:
    path: Path
    key: Path
    chain: str = ""
    """Its issuers, as a server sends them along."""

    @classmethod
    def authority(cls, folder, name):
        path, key = folder / f"{uuid.uuid4().hex}.crt", folder / f"{uuid.uuid4().hex}.key"
        options = ("-days", 30, "-extensions", "v3_ca", "-nodes", "-subj", f"/CN={name}")
        openssl("req", "-new", "-x509", *options, "-keyout", key, "-out", path)
        return cls(path, key)

    def issue(self, name, *, extensions=None):
        path, key = self.path.with_stem(uuid.uuid4().hex), self.path.with_name("server.key")
        if not key.exists():
            openssl("genrsa", "-out", key, 2048)
        request = path.with_suffix(".csr")
        openssl("req", "-out", request, "-key", key, "-new", "-subj", f"/CN={name}")
        options = ["-CA", self.path, "-CAkey", self.key, "-CAcreateserial", "-days", 30]
        if extensions:
            path.with_suffix(".ext").write_text(extensions)
            options += ["-extfile", path.with_suffix(".ext")]
        openssl("x509", "-req", "-in", request, *options, "-out", path)
        return Certificate(path, key, self.path.read_text() + self.chain)

    def issue_for_one_day(self, name, *, days_from_now):
        """Debian 12's openssl cannot choose a certificate's start."""
        issued, start = self.issue(name), datetime.now(UTC) + timedelta(days=days_from_now)
        old = x509.load_pem_x509_certificate(issued.path.read_bytes())
        new = x509.CertificateBuilder(
            old.issuer, old.subject, old.public_key(), old.serial_number, start, start + timedelta(days=1)
        ).sign(serialization.load_pem_private_key(self.key.read_bytes(), None), hashes.SHA256())
        issued.path.write_bytes(new.public_bytes(serialization.Encoding.PEM))
        return issued

    @cached_property
    def server_file(self):
        """As the `tls` of a test's server needs it."""
        path = self.path.with_suffix(".pem")
        path.write_text(self.key.read_text() + self.path.read_text() + self.chain)
        return str(path)
