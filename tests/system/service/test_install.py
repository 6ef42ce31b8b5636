"""deploy/install.sh and the unit under a real systemd. The tests tell one machine's story, so they run in order."""

import json
import re

import numpy as np
import pytest

from support.board import frame
from support.container import ContainerBoard
from support.daemon import sleeper
from support.servers import wait_for
from support.terminal import LIGHT, scan

INSTALL = "/root/somnod/deploy/install.sh"
UNIT = "somnod@bedroom"
CONFIG = "/etc/somnod/bedroom.toml"
TOKEN_FILE = "/etc/somnod/bedroom/web-token"
# Only the name of a card's device, for the installer to find. The sound goes into the file, in the service's own /tmp.
SOUND_CARD = """
    mkdir -p /dev/snd; touch /dev/snd/pcmC0D0p
    echo 'pcm.!default { type file; slave.pcm null; format raw; file "/tmp/alarm.raw" }' > /etc/asound.conf
"""
# Both ends of each cable are inside the container. The first stands for a bridge of Docker's.
LAN_ADDRESS = "192.168.77.20"
NETWORK = f"""
    for name in docker lan; do
        ip link add ${{name}}0 type veth peer name ${{name}}1; ip link set ${{name}}0 up; ip link set ${{name}}1 up
    done
    ip address add 172.17.0.1/16 dev docker0
    ip address add {LAN_ADDRESS}/24 dev lan0; ip route add default via 192.168.77.1 dev lan0
"""
PUSH_RECEIVER = """
from http.server import BaseHTTPRequestHandler, HTTPServer

class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        with open("/root/pushed", "ab") as file:
            file.write(self.path.encode() + b" " + self.rfile.read(int(self.headers["Content-Length"])) + b"\\n")
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass

server = HTTPServer(("127.0.0.1", 9000), Handler)
open("/root/pushed", "w").close()
server.serve_forever()
"""
HEADSET = """
import contextlib, socket, time

server = socket.create_server(("127.0.0.1", 9751))
while True:
    with server.accept()[0] as reader, contextlib.suppress(OSError):
        while True:
            reader.sendall(open("/root/second", "rb").read())
            time.sleep(1)
"""
NIGHT = "breathe 90; repeat 200; central 30; breathe 60; end"
SLOW_S = 240


@pytest.fixture(scope="module")
def board(machine):
    with ContainerBoard(machine, "/dev/somnod", sleeper(NIGHT), framed=True) as board:
        yield board.start()


def status(machine, config=CONFIG):
    return json.loads(machine.sh(f"somnod status --json --config {config}", check=False))


def port_states(machine):
    return [port["state"] for port in status(machine)["health"]["ports"]]


def wait_reading(machine, config=CONFIG):
    wait_for(lambda: (status(machine, config)["vitals"] or {}).get("breathing_rate"), "a breathing rate", SLOW_S)


def night_ids(machine):
    return {night["id"] for night in json.loads(machine.sh(f"somnod nights --json --config {CONFIG}"))}


def journal(machine, *matches):
    lines = machine.sh(f"journalctl --output json {' '.join(matches)}").splitlines()
    return [json.loads(line) for line in lines]


def private_file(machine, name):
    """What a file in the service's own /tmp holds so far."""
    path = machine.path("/tmp").glob(f"systemd-private-*-{UNIT}.service-*/tmp/{name}")
    return b"".join(each.read_bytes() for each in path)


def sounds_on_a_test_alert(machine):
    wait_for(lambda: all(each["severity"] != "critical" for each in status(machine)["alerts"]), "silence", SLOW_S)
    machine.sh("rm -f /tmp/systemd-private-*/tmp/alarm.raw")
    print(machine.sh(f"somnod test-alert --config {CONFIG}"))
    wait_for(lambda: len(private_file(machine, "alarm.raw")) > 200_000, "sound")
    return np.ptp(np.frombuffer(private_file(machine, "alarm.raw")[:200_000], "<i2").astype(int)) > 500


def page_status(machine, url, options=""):
    return int(machine.sh(f"curl --silent --output /dev/null --write-out '%{{http_code}}' {options} {url}"))


def opens_with_token(machine, file):
    header = f"--header @<(echo Authorization: Bearer $(cat {file}))"
    return page_status(machine, f"http://{LAN_ADDRESS}:8750/api/info", header) == 200


def test_one_command_takes_a_blank_machine_to_a_ready_service(machine):
    assert machine.run("command -v python3").returncode
    machine.sh(SOUND_CARD)
    output = machine.sh(INSTALL)
    print(output)
    assert "Critical alerts will sound" in output
    assert f"{UNIT} is active" in output
    assert (machine.show(UNIT, "UnitFileState"), machine.show(UNIT, "NRestarts")) == ("enabled", "0")
    wait_for(lambda: port_states(machine) == ["unplugged"], "the missing board to be noticed")
    assert machine.sh("stat --format '%U %a' /var/lib/somnod/bedroom") == "somnod 700"


def test_it_waits_for_neither_network_nor_time(machine):
    assert not re.search("network|time-s", machine.show(UNIT, "After") + machine.show(UNIT, "Wants"))


def test_the_sandbox_scores_2_5_or_less(machine):
    print(machine.sh(f"systemd-analyze security --threshold 25 {UNIT}").splitlines()[-1])
    process = machine.sh(f"cat /proc/{machine.show(UNIT, 'MainPID')}/status")
    assert {"NoNewPrivs:\t1", "Seccomp:\t2", f"CapBnd:\t{0:016}"} <= set(process.splitlines())
    assert "Uid:\t0" not in process


def test_root_needs_no_config_option_and_others_are_told_of_sudo(machine):
    assert f"{CONFIG} is valid" in machine.sh("somnod doctor", check=False)
    for command in ("doctor", "status", "init --lan"):
        assert "put sudo in front" in machine.sh(f"runuser -u nobody -- somnod {command}", check=False)


def test_a_board_plugged_in_later_is_read_from_inside_the_sandbox(machine, board):
    board.speed = 5
    [alert, *_] = wait_for(lambda: journal(machine, "SOMNOD_NAME=bedroom", "ALERT_KIND=apnea"), "an alert", SLOW_S)
    board.speed = 1
    assert alert["_SYSTEMD_UNIT"] == f"{UNIT}.service"
    monitoring = "Monitoring with nasal_left, nasal_right, bed"
    wait_for(lambda: machine.show(UNIT, "StatusText") == monitoring, "the status line", SLOW_S)
    page = "import urllib.request; print(urllib.request.urlopen('http://127.0.0.1:8750/').read())"
    assert "somnod" in machine.sh(f'python3 -c "{page}"')
    assert machine.show(UNIT, "NRestarts") == "0"


def test_what_the_installer_wrote_sounds_from_inside_the_sandbox(machine, board):
    assert sounds_on_a_test_alert(machine)
    groups = re.search(r"^Groups:(.*)", machine.sh(f"cat /proc/{machine.show(UNIT, 'MainPID')}/status"), re.M)[1]
    assert machine.sh("getent group audio").split(":")[2] in groups.split()
    assert "char-alsa rw" in machine.show(UNIT, "DeviceAllow")


def test_a_command_and_a_push_to_a_secret_address_work_from_inside_the_sandbox(machine, board):
    secret = "only-root-knows-this"
    machine.path("/root/receiver.py").write_text(PUSH_RECEIVER)
    machine.path("/etc/somnod/bedroom/notify-url").write_text(f"json://127.0.0.1:9000/{secret}\n")
    # ALSA's dmix needs a semaphore and shared memory, but also a real card. So the command makes them in its place.
    machine.path("/usr/local/bin/buzz").write_text("#!/bin/sh -e\nipcmk -S 1 -M 4096\ncat > /tmp/alert.json\n")
    with machine.path(CONFIG).open("a") as config:
        config.write('[[notify]]\ncommand = ["/usr/local/bin/buzz"]\n[[notify]]\nurl_file = "bedroom/notify-url"\n')
    machine.sh("chmod +x /usr/local/bin/buzz; chmod 600 /etc/somnod/bedroom/notify-url")
    machine.sh(f"systemd-run python3 /root/receiver.py; systemctl restart {UNIT}")
    assert machine.run("runuser -u somnod cat /etc/somnod/bedroom/notify-url").returncode
    wait_for(machine.path("/root/pushed").exists, "the receiver")

    print(machine.sh("somnod test-alert"))
    wait_for(lambda: private_file(machine, "alert.json"), "the command")
    assert json.loads(private_file(machine, "alert.json"))["test"]
    assert wait_for(machine.path("/root/pushed").read_text, "the push").startswith(f"/{secret} ")
    assert [each["problem"] for each in status(machine)["health"]["notifiers"]] == [None] * 3
    assert secret not in machine.sh("journalctl --output verbose; somnod status --json", check=False)


def test_a_restart_during_an_alarm_is_not_taken_for_a_broken_speaker(machine, board):
    machine.sh(f"somnod test-alert; grep -qsx aplay /proc/[0-9]*/comm; systemctl restart {UNIT}")
    assert "cannot play" not in machine.sh(f"journalctl --unit {UNIT}")


def test_the_watchdog_restarts_a_process_that_stands_still(machine, board):
    machine.sh(f"systemctl kill --kill-whom main --signal STOP {UNIT}")
    wait_for(lambda: machine.show(UNIT, "NRestarts") == "1", "the watchdog", SLOW_S)
    wait_for(lambda: machine.show(UNIT, "ActiveState") == "active", "the restart", SLOW_S)
    assert "Watchdog timeout" in machine.sh(f"journalctl --unit {UNIT}")
    wait_reading(machine)


def test_a_second_run_changes_nothing(machine):
    files = "find /etc/somnod /opt/somnod /etc/systemd /etc/udev -not -type d -not -name '*.pyc' -printf '%p %T@\n'"
    before = machine.sh(files), machine.show(UNIT, "MainPID")
    machine.sh(INSTALL)
    assert (machine.sh(files), machine.show(UNIT, "MainPID")) == before


def test_the_broker_takes_the_printed_password_and_no_stranger(machine, board):
    output = machine.sh(f"{INSTALL} --mosquitto")
    print(output)
    password = re.search(r"Username +homeassistant\n +Password +(\w+)", output)[1]
    program = "from paho.mqtt.subscribe import simple; print(simple({}, hostname='127.0.0.1').payload)"
    subscribe = f'/opt/somnod/current/bin/python -c "{program}"'
    login = f"auth=dict(username='homeassistant', password='{password}')"
    online = subscribe.format(f"'somnod/bedroom/status', {login}")
    wait_for(lambda: "online" in machine.sh(f"timeout 60 {online}"), "the daemon to log in", SLOW_S)
    assert "Not authorized" in machine.sh("timeout 60 " + subscribe.format("'#'"), check=False)

    secret = machine.sh("cat /etc/somnod/bedroom/mqtt-password")
    assert secret not in machine.sh(f"journalctl; cat {CONFIG}") + output
    assert machine.run("runuser -u somnod cat /etc/somnod/bedroom/mqtt-password").returncode
    assert password in machine.sh(f"{INSTALL} --mosquitto")


def test_lan_gives_a_page_that_opens_with_the_code_or_the_token_only(machine, board):
    machine.sh(f"apt-get -qq install --yes --no-install-recommends iproute2 curl; {NETWORK}")
    config = machine.sh(f"cat {CONFIG}")
    output = machine.sh(f"{INSTALL} --lan")
    print(output)
    url, code = scan(output, LIGHT).split("#token=")
    name = f"{machine.sh('hostname')}.local"
    assert f"{url} and http://{name}:8750/" in output
    assert url == f"http://{LAN_ADDRESS}:8750/"
    for host in (LAN_ADDRESS, name):
        phone = f"--cookie /root/cookies --cookie-jar /root/cookies --connect-to ::{LAN_ADDRESS}:"
        assert page_status(machine, f"http://{host}:8750/api/info", phone) == 401
        page_status(machine, f"http://{host}:8750/api/session", f"{phone} --json '{json.dumps({'token': code})}'")
        assert page_status(machine, f"http://{host}:8750/api/info", phone) == 200
    assert opens_with_token(machine, TOKEN_FILE)

    assert set(config.splitlines()) - set(machine.sh(f"cat {CONFIG}").splitlines()) == {'listen = "127.0.0.1:8750"'}
    assert machine.sh(f"stat --format '%U:%G %a' {CONFIG} {TOKEN_FILE}") == "root:somnod 640\nroot:root 600"
    token, pid = machine.sh(f"cat {TOKEN_FILE}"), machine.show(UNIT, "MainPID")
    for again in (f"{INSTALL} --lan", "somnod init --lan"):
        output += (shown := machine.sh(again))
        assert scan(shown).startswith(url)
    assert (machine.sh(f"cat {TOKEN_FILE}"), machine.show(UNIT, "MainPID")) == (token, pid)
    assert token not in output + machine.sh(f"journalctl --all --output verbose; cat {CONFIG}")


def test_a_token_beside_the_config_still_works_and_a_deleted_one_is_replaced(machine, board):
    beside = "/etc/somnod/web-token"
    machine.sh(f"install -m 640 -g somnod {TOKEN_FILE} {beside}; rm {TOKEN_FILE}")
    machine.sh(f"sed -i.good 's|bedroom/web-token|{beside}|' {CONFIG}; systemctl restart {UNIT}; {INSTALL} --lan")
    assert opens_with_token(machine, beside)
    machine.sh(f"cat {CONFIG}.good > {CONFIG}; rm {CONFIG}.good; {INSTALL} --lan")
    assert (opens_with_token(machine, beside), opens_with_token(machine, TOKEN_FILE)) == (False, True)


def test_the_commands_that_root_runs_leave_the_data_to_the_service(machine, board):
    print(machine.sh(f"somnod doctor --config {CONFIG}", check=False))
    machine.sh(f"somnod test-alert --config {CONFIG}; somnod backup --config {CONFIG} /root/backup")
    machine.sh(f"systemctl stop {UNIT}; somnod nights --config {CONFIG}; somnod rescore last --config {CONFIG}")
    assert machine.show(UNIT, "Result") == "success"
    assert machine.sh("find /var/lib/somnod/bedroom -not -user somnod") == ""
    machine.sh(f"systemctl start {UNIT}")


def test_a_second_sleeper_gets_an_instance_and_a_page_of_their_own(machine):
    with ContainerBoard(machine, "/dev/guest", sleeper("breathe 1h")) as text_board:
        text_board.start()
        output = machine.sh(f"rm -r /dev/snd; {INSTALL} --name guest --port /dev/guest --lan")
        print(output)
        assert "There is no sound card, so nothing can wake anyone yet" in output
        assert scan(output).startswith(f"http://{LAN_ADDRESS}:8751/")
        assert f"--config {CONFIG}\n  --config /etc/somnod/guest.toml" in machine.sh("somnod doctor", check=False)
        wait_reading(machine, "/etc/somnod/guest.toml")
        assert status(machine, "/etc/somnod/guest.toml")["url"] != status(machine)["url"]
    machine.sh("systemctl disable --now somnod@guest")


def test_a_headset_on_the_network_is_set_up_and_read_from_inside_the_sandbox(machine):
    config = "/etc/somnod/worn.toml"
    lines = [frame("somnod,1,100,nasal"), frame("battery,80"), *(frame(f"{n},{n % 400}") for n in range(100))]
    machine.path("/root/second").write_bytes(b"".join(lines))
    machine.path("/root/headset.py").write_text(HEADSET)
    machine.sh("echo 127.0.0.1 headset.local >> /etc/hosts; systemd-run --unit headset python3 /root/headset.py")
    machine.sh(f"{INSTALL} --name worn --port socket://headset.local:9751 --nasal-kind thermistor")
    assert 'nasal_kind = "thermistor"' in machine.sh(f"cat {config}")
    wait_for(lambda: [port["battery_percent"] for port in status(machine, config)["health"]["ports"]] == [80])
    machine.sh("systemctl disable --now somnod@worn; systemctl stop headset; rm /etc/somnod/worn.toml")


def test_a_failed_upgrade_leaves_the_service_running(machine):
    pid, project = machine.show(UNIT, "MainPID"), "/root/somnod/pyproject.toml"
    result = machine.run(f"sed -i.good 's/\"click>=/\"click>=999/' {project}; {INSTALL}")
    machine.sh(f"mv {project}.good {project}")
    assert result.returncode
    assert "the installed version, if any, is untouched" in result.stdout
    assert status(machine)["pid"] == int(pid)


def test_an_upgrade_keeps_config_and_data_and_brings_the_new_unit_and_packages(machine, board):
    machine.sh("sed -i '/char-alsa/d; /notify-url/d' /etc/systemd/system/somnod@.service; systemctl daemon-reload")
    machine.sh("dpkg --purge alsa-utils")
    machine.sh(f"sed -i '/^token_file.*web-token/d' {CONFIG}")  # the service then takes the credential unasked
    machine.sh(
        f"echo '# my own remark' >> {CONFIG}; sed -i 's/^version = .*/version = \"99.0\"/' ~/somnod/pyproject.toml"
    )
    pid, config, nights = machine.show(UNIT, "MainPID"), machine.sh(f"cat {CONFIG}"), night_ids(machine)
    machine.sh(INSTALL)
    assert machine.sh("somnod --version").endswith("99.0")
    assert machine.show(UNIT, "MainPID") not in (pid, "0")
    assert machine.sh(f"cat {CONFIG}") == config
    assert set() < nights <= night_ids(machine)
    assert len(machine.sh("ls /opt/somnod/releases").split()) == 1
    assert machine.show("somnod@guest", "ActiveState") == "inactive"
    wait_reading(machine)
    assert "char-alsa rw" in machine.show(UNIT, "DeviceAllow")
    assert opens_with_token(machine, TOKEN_FILE)
    assert sounds_on_a_test_alert(machine)


@pytest.mark.parametrize(
    ("vendor", "product", "name", "named"),
    [
        ("2341", "0043", "Uno", 1),
        ("1a86", "7523", "USB Serial", 1),
        ("12d1", "1506", "Mobile", 0),
        ("10c4", "ea60", "CP2102 USB to UART Bridge Controller", 1),
        ("10c4", "ea60", "Sonoff Zigbee 3.0 USB Dongle Plus", 0),
    ],
)
def test_the_udev_rule_names_a_board_and_leaves_a_modem_or_radio_stick_alone(machine, vendor, product, name, named):
    """The real udev reads the rule, for a USB device that is written into an empty /sys."""
    usb = "/sys/devices/usb1/1-1"
    machine.path("/root/plug.sh").write_text(f"""
        mount -t tmpfs tmpfs /sys; mount -t tmpfs tmpfs /dev; mount -t tmpfs tmpfs /run
        mkdir -p {usb}/tty/ttyUSB0 /sys/bus/usb /sys/class/tty
        echo {vendor} > {usb}/idVendor; echo {product} > {usb}/idProduct; echo DEVTYPE=usb_device > {usb}/uevent
        echo {name} > {usb}/product
        printf 'MAJOR=188\\nMINOR=0\\nDEVNAME=ttyUSB0\\n' > {usb}/tty/ttyUSB0/uevent
        ln -s /sys/bus/usb {usb}/subsystem; ln -s /sys/class/tty {usb}/tty/ttyUSB0/subsystem
        SYSTEMD_DEVICE_VERIFY_SYSFS=0 udevadm test {usb}/tty/ttyUSB0
    """)
    # systemd 257 indents the properties.
    lines = [line.strip() for line in machine.sh("unshare --mount sh -e /root/plug.sh").splitlines()]
    assert "DEVNAME=/dev/ttyUSB0" in lines
    assert (lines.count("DEVLINKS=/dev/somnod"), lines.count("ID_MM_DEVICE_IGNORE=1")) == (named, named)


def test_uninstalling_keeps_the_data_for_the_next_install(machine):
    nights = night_ids(machine)
    for _ in range(2):
        machine.sh(f"{INSTALL} --uninstall")
    assert machine.show(UNIT, "ActiveState") == "inactive"
    assert machine.sh("find /opt /usr/local /etc/systemd /etc/udev /etc/*.d -name '*somnod*'") == ""
    machine.sh(INSTALL)
    assert machine.show(UNIT, "ActiveState") == "active"
    assert nights <= night_ids(machine)
