"""Servers with a private authority: what is trusted, what is refused, and the remedy for each refusal."""

import shutil
import ssl

import pytest

from somnod.config.schema import InfluxConfig, MqttConfig
from somnod.errors import SomnodError
from somnod.outputs.influx.check import check_influx
from somnod.outputs.mqtt.check import check_mqtt
from somnod.outputs.notify.push.messages import Message
from somnod.outputs.notify.push.process import PushProcess, Request
from support.certificates import Certificate, openssl
from support.ports import HOST, free_port
from support.receiver import Receiver
from support.servers import Broker, Influx, wait_for

NAME = "localhost"
AUTHORITY = "basicConstraints = critical, CA:TRUE"


@pytest.fixture(autouse=True)
def defaults_of_python_3_13(monkeypatch):
    """So that an older Python shows the fault too."""
    create = ssl.create_default_context

    def create_strict(*arguments, **options):
        context = create(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", create_strict)


@pytest.fixture(scope="module")
def ca(tmp_path_factory):
    return Certificate.authority(tmp_path_factory.mktemp("ca"), "Home")


@pytest.fixture
def reach_both(tmp_path, influxd):
    """Starts both servers with a certificate. Returns for each output why it was refused, or None."""

    def refusal(check, config):
        try:
            check(config, "bedroom")
        except SomnodError as error:
            return str(error)
        return None

    def reach(certificate, host, trusted):
        ca_file = trusted and str(trusted.path)
        with Broker(tmp_path, tls=certificate) as broker, Influx(influxd, tls=certificate) as influx:
            database = {"org": "home", "bucket": influx.bucket, "token": influx.token}
            return [
                refusal(check_mqtt, MqttConfig(host=host, port=broker.port, tls=True, ca_file=ca_file)),
                refusal(check_influx, InfluxConfig(url=f"https://{host}:{influx.port}", ca_file=ca_file, **database)),
            ]

    return reach


def hashed_folder(folder, authority):
    """What `update-ca-certificates` makes."""
    folder.mkdir()
    shutil.copy(authority.path, folder)
    openssl("rehash", folder)
    return str(folder)


@pytest.mark.parametrize(
    ("host", "name", "extensions"),
    [(NAME, NAME, None), (HOST, HOST, None), (HOST, "pi", f"subjectAltName = DNS:pi, IP:::1, IP:{HOST}")],
)
def test_the_manuals_authority_is_trusted(reach_both, ca, host, name, extensions):
    assert reach_both(ca.issue(name, extensions=extensions), host, ca) == [None, None]


def test_it_may_be_among_the_systems_authorities(reach_both, ca, tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_DIR", hashed_folder(tmp_path / "certs", ca))
    assert reach_both(ca.issue(NAME), NAME, None) == [None, None]


def test_ca_file_may_be_an_intermediate_authority(reach_both, ca):
    intermediate = ca.issue("Upstairs", extensions=AUTHORITY)
    assert reach_both(intermediate.issue(NAME), NAME, intermediate) == [None, None]


def assert_refused(refusals, remedy):
    for refusal in refusals:
        assert "its certificate is not trusted" in (refusal or "accepted")
        assert remedy in refusal
        assert ("set ca_file" in refusal) == ("set ca_file" in remedy)


@pytest.mark.parametrize("host", [NAME, HOST])
def test_an_unknown_or_wrong_authority_is_refused(reach_both, ca, tmp_path, host):
    namesake = Certificate.authority(tmp_path, "Home")
    assert_refused(reach_both(ca.issue(host), host, None), "set ca_file to")
    assert_refused(reach_both(ca.issue(host), host, namesake), f"{namesake.path} is not the authority")


@pytest.mark.parametrize(
    ("host", "name", "extensions", "remedy"),
    [
        (NAME, "other.test", None, "use the host name that it was issued for"),
        (NAME, NAME, "subjectAltName = DNS:other.test", "use the host name that it was issued for"),
        (HOST, NAME, None, "subjectAltName"),
        (HOST, f"{HOST}0", None, "subjectAltName"),
        (HOST, HOST, "subjectAltName = IP:192.0.2.1", "subjectAltName"),
    ],
)
def test_another_hosts_certificate_is_refused(reach_both, ca, host, name, extensions, remedy):
    assert_refused(reach_both(ca.issue(name, extensions=extensions), host, ca), remedy)


@pytest.mark.parametrize(
    ("host", "days", "remedy"), [(NAME, -3, "renew it"), (HOST, -3, "renew it"), (NAME, 3, "set the clock")]
)
def test_a_certificate_outside_its_dates_is_refused(reach_both, ca, host, days, remedy):
    assert_refused(reach_both(ca.issue_for_one_day(host, days_from_now=days), host, ca), remedy)


def test_a_servers_certificate_is_no_authority(reach_both, ca):
    server = ca.issue("other.test")
    for trusted in (ca, server):
        assert_refused(reach_both(server.issue(NAME), NAME, trusted), "have an authority sign it")


def test_a_certificate_with_its_authoritys_name_gets_the_manuals_warning(reach_both, tmp_path):
    namesake = Certificate.authority(tmp_path, NAME)
    # As Debian 12's openssl makes it. Newer ones add key identifiers, which tell the two apart.
    server = namesake.issue(NAME, extensions="subjectKeyIdentifier = none\nauthorityKeyIdentifier = none")
    assert_refused(reach_both(server, NAME, namesake), "must differ")


def test_a_key_in_place_of_the_certificate_is_explained(ca):
    with pytest.raises(SomnodError, match="BEGIN CERTIFICATE line, not a key"):
        check_mqtt(MqttConfig(host=HOST, port=free_port(), tls=True, ca_file=str(ca.key)), "bedroom")


@pytest.fixture
def push(monkeypatch):
    """Sends a message to an ntfy address with this certificate, and returns why that failed, or None."""
    monkeypatch.setenv("no_proxy", NAME)
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)

    def send(certificate):
        with Receiver(tls=certificate) as receiver:
            url, message = f"ntfys://{NAME}:{receiver.port}/topic?mode=private", Message("Title", "Body", "critical")
            with PushProcess(Request(url=url, message=message, plugin="apprise.plugins.ntfy:NotifyNtfy")) as child:
                failure = wait_for(child.poll).failure
            assert len(receiver.pushes) == (0 if failure else 1)
            return failure

    return send


def test_push_trusts_the_systems_authorities_and_checks_the_name(push, ca, tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_DIR", hashed_folder(tmp_path / "certs", ca))
    assert push(ca.issue(NAME)) is None
    refusal = push(ca.issue("other.test"))
    assert_refused([refusal], "use the host name that it was issued for")
    assert NAME not in refusal  # it is a part of the secret address


def test_push_refuses_an_unknown_authority(push, ca):
    assert_refused([push(ca.issue(NAME))], "update-ca-certificates")


def test_push_trusts_only_the_bundle_if_one_is_named(push, ca, tmp_path, monkeypatch):
    other = Certificate.authority(tmp_path, "Other")
    monkeypatch.setenv("SSL_CERT_DIR", hashed_folder(tmp_path / "certs", other))
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(ca.path))
    assert push(ca.issue(NAME)) is None
    assert_refused([push(other.issue(NAME))], "REQUESTS_CA_BUNDLE")
