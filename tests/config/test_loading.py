import contextlib
import re
from pathlib import Path

import pytest
import rich.pretty
from hypothesis import given
from hypothesis import strategies as st

from somnod.config.loading import load_config
from somnod.errors import SomnodError

SOURCE = '[[source]]\nport = "/dev/ttyACM0"\nrate_hz = 100\nchannels = ["bed", "nasal"]\n'
MQTT = '[mqtt]\nhost = "127.0.0.1"\nusername = "somnod"\n'
INFLUXDB = '[influxdb]\nurl = "http://127.0.0.1:8086"\nbucket = "sleep"\n'
SOUND = '[[notify]]\nsound = "default"\n'
CASES = (str.lower, str.upper, str.title)
SECRET = "hunter2-hunter2"
URL = f"ntfys://ntfy.example/{SECRET}"


@pytest.fixture
def load(tmp_path, monkeypatch):
    for variable in ("STATE_DIRECTORY", "CREDENTIALS_DIRECTORY"):
        monkeypatch.delenv(variable, raising=False)

    def load(content, **options):
        path = tmp_path / "somnod.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path, **options)

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_the_editor_makes_no_difference(load, encoding, newline):
    text = f'name = "Zoë"\n{SOURCE}'
    assert load(text.replace("\n", newline).encode(encoding)) == load(text)


def test_a_choice_may_be_in_any_letter_case_and_all_else_keeps_its_case(load):
    text = (
        'name = "Bed"\n[[source]]\nport = "/dev/ttyACM0"\nrate_hz = 100\nformat = "<text>"\n'
        'channels = ["<skip>", "<nasal_left>"]\nnasal_kind = "<thermistor>"\n'
        'polarity = { <nasal_left> = "<inverted>" }\n'
        '[[source]]\nport = "/dev/ttyUSB0"\nformat = "<bci>"\n'
        '[[notify]]\nsound = "Critical"\nseverity = "<warning>"\n' + MQTT + 'password = "Text"\n'
    )
    lower, upper, title = (load(re.sub("<(.*?)>", lambda word, to=to: to(word[1]), text)) for to in CASES)
    assert lower == upper == title
    assert (upper.sources[0].nasal_kind, upper.sources[0].polarity) == ("thermistor", {"nasal_left": "inverted"})
    assert (upper.name, upper.notifiers[0].sound, upper.mqtt.password) == ("Bed", "Critical", "Text")
    with pytest.raises(SomnodError, match=r"line 5: polarity .* names one role twice"):
        load(SOURCE + 'polarity = { bed = "normal", Bed = "inverted" }')


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_the_editor_makes_no_difference_to_a_secret(load, tmp_path, encoding):
    (tmp_path / "password").write_bytes(f"{SECRET}\r\n".encode(encoding))
    assert load(MQTT + 'password_file = "password"').mqtt.password == SECRET


def test_a_legacy_code_page_passes_in_a_comment_but_is_not_guessed_in_a_value(load):
    assert load(f"# Zoë\n{SOURCE}".encode("cp1252")) == load(SOURCE)
    with pytest.raises(SomnodError, match=r"line 1: name .* save the file as UTF-8"):
        load('name = "Zoë"'.encode("cp1252"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOURCE + SOURCE.replace("rate_hz", "rate"), r"line 7: unknown key 'rate' in \[\[source.*mean 'rate_hz'"),
        ("[mqqt]\n", "line 1: unknown key 'mqqt' at the top of the file; did you mean 'mqtt'"),
        (SOURCE + 'name = "anna"', "line 5: .*belongs at the top of the file"),
        ("[web]\napnea_s = 30", r"line 2: .*belongs in \[alerts\]"),
        (SOURCE.replace("[[source]]", "[source]"), "line 1: .*double brackets"),
        (SOURCE + 'nasal_kind = "termistor"', 'line 5: .*one of "cantilever", .*"thermistor".*mean \'thermistor\''),
        (SOURCE.replace('"nasal"', '"nose"'), r'line 4: each of channels in \[\[source\]\] 1 .*"nasal_left"'),
        (SOURCE + 'polarity = { bed = "up" }', 'line 5: polarity.bed .*"inverted"'),
        (SOURCE + 'polarity = { belt = "normal" }', 'line 5: .*"effort"'),
        (SOURCE + 'polarity = { effort = "normal" }', "line 5: .*polarity names effort"),
        (SOURCE + 'baud = "9600"', "baud .* a whole number from 300"),
        (SOURCE.replace("100", "nan"), "line 3: rate_hz .* must be a number"),
        (SOURCE.replace("100", "2"), "line 3: .*bed is sampled at 2 Hz; it must be from 5"),
        (SOURCE.replace("rate_hz = 100\n", ""), "line 1: .*rate_hz is missing"),
        ('[[source]]\nport = "a"\nrate_hz = 100', "list its columns"),
        ("[[source]]\nbaud = 9600", "line 1: port is missing"),
        (SOURCE + SOURCE.replace("ACM0", "ACM1"), "line 8: the role bed is given twice"),
        (SOURCE + SOURCE, "line 6: port /dev/ttyACM0 stands in two sources"),
        (SOURCE.replace('"bed", "nasal"', '"spo2"'), "no channel carries breathing"),
        (SOURCE + 'format = "discharge"', "nasal thermistor"),
        (SOURCE + 'format = "csv"', "line 5: .*unknown format 'csv'; choose from text, discharge, somnod"),
        (SOURCE + 'format = "bci"', "line 3: .*always gives spo2 and pulse; remove rate_hz"),
        ('[[source]]\nport = "/dev/ttyUSB0"\nformat = "bci"', "no channel carries breathing"),
        *(
            (f'[[source]]\nport = "{port}"', "line 2: .*is socket://HOST:PORT")
            for port in ("socket://pico", "socket://:1", "socket://a:70000", "socket:/a:1", "tcp://a:1", "a.local:1")
        ),
        ("[alerts]\napnea_s = 5", "line 2: apnea_s .* a number from 10 to 120, not 5"),
        ("[alerts]\napnea_s = 90", "apnea_critical_s must not be less"),
        ("[alerts]\nlow_spo2_percent = 80", "must not be under critical_spo2_percent"),
        ('[web]\nenabled = "no"', "true or false"),
        ('[web]\nlisten = "8750"', "line 2: .*an address and a port"),
        ('[web]\nlisten = "0.0.0.0:8750"', "needs a token"),
        (MQTT.replace("127.0.0.1", "mqtt://127.0.0.1:1883"), "line 2: .*bare name or address"),
        (MQTT + 'ca_file = "ca.pem"', "without tls = true"),
        (MQTT + 'tls = true\nca_file = "ca.pem"', "line 5: cannot read .*ca.pem"),
        (MQTT + 'password_file = "nowhere"', "line 4: cannot read .*nowhere.*No such file"),
        (INFLUXDB.replace("http://", ""), "line 2: url .* must look like"),
        (SOUND + SOURCE + SOUND + 'severity = "high"', r'line 9: severity in \[\[notify\]\] 2 .*"critical", "warning"'),
        (SOUND + "[[notify]]", r"line 3: \[\[notify\]\] 2: it needs one of sound, command, url"),
        (SOUND + 'command = ["buzz"]', "line 3: .*has sound and command; keep one"),
        (SOUND.replace("[[notify]]", "[notify]"), r"line 1: .*\[\[notify\]\], with double brackets"),
        (SOUND + 'stop_command = ["buzz"]', "line 3: .*stop_command has no effect without command"),
        (SOUND + "timeout_s = 5", "line 3: .*timeout_s has no effect without command"),
        (SOUND + "summary = true", "line 3: .*summary has no effect without url"),
        ('[[notify]]\ncommand = "buzz --long"', "line 2: .*a list of the program and its arguments"),
        ("[[notify]]\ncommand = []", "line 2: .*must begin with a program"),
        ('[[notify]]\ncommand = ["buzz", 3]', r"line 2: each of command in \[\[notify\]\] 1 must be some text"),
        (SOUND + '[[notify]]\nurl_file = "nowhere"', r"line 4: cannot read .*url_file in \[\[notify\]\] 2"),
        ('[[notify]]\nurl = "# none"', "line 2: .*url must give addresses"),
        ('[web]\nsound = "default"', r"line 2: .*belongs in \[\[notify\]\]"),
        ("name = “anna”", "curly quotes"),
        ("name = anna", 'line 1.*text in "quotes"'),
        ("[web]\n[web]", "only once"),
    ],
)
def test_a_fault_is_named_with_its_place_and_remedy(load, text, message):
    with pytest.raises(SomnodError, match=message):
        load(text)


@pytest.mark.parametrize("port", ["socket://headset.local:8751", "socket://192.168.1.9:23", "socket://[fd00::9]:8751"])
def test_an_address_is_not_taken_for_a_file_name(load, port):
    assert load(f'[[source]]\nport = "{port}"').sources[0].port == port


@pytest.mark.parametrize("name", ["a/b", "a+b", "#", "..", " a", "a\\\\", "a\\nb", "a\\u0000", "", "a" * 61])
def test_a_name_that_would_change_a_topic_or_path_is_refused(load, name):
    with pytest.raises(SomnodError, match="line 1: name"):
        load(f'name = "{name}"')


@pytest.mark.parametrize("name", ["Anna's room, bed=2", "寝室", "=1; DROP TABLE night"])
def test_any_other_name_is_kept_as_it_is(load, name):
    assert load(f'name = "{name}"').name == name


def test_a_missing_or_huge_file_is_refused(load, tmp_path):
    with pytest.raises(SomnodError, match="somnod init"):
        load_config(tmp_path / "nowhere.toml")
    with pytest.raises(SomnodError, match="Is a directory"):
        load_config(tmp_path)
    with pytest.raises(SomnodError, match="larger than 1 MB"):
        load("#" * 2_000_000)


def test_only_monitoring_needs_a_source(load):
    assert load("").sources == ()
    with pytest.raises(SomnodError, match=r"no \[\[source\]\]"):
        load("", needs_source=True)


def test_relative_paths_count_from_the_file_and_links_stay_links(load, tmp_path):
    (tmp_path / "board").symlink_to("/dev/null")
    config = load('data_dir = "data"\n[[source]]\nport = "board"')
    assert (config.data_dir, config.sources[0].port) == (str(tmp_path / "data"), str(tmp_path / "board"))


def test_the_default_data_folder_is_systemds_or_the_users(load, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    assert Path(load('name = "anna"').data_dir) == tmp_path / "somnod" / "anna"
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/somnod/anna")
    assert load("").data_dir == "/var/lib/somnod/anna"


def test_a_secret_comes_from_the_config_a_file_the_environment_or_a_credential(load, monkeypatch, tmp_path):
    (tmp_path / "mqtt-password").write_text(f"\ufeff{SECRET}\r\n")
    monkeypatch.setenv("PASSWORD", SECRET)
    for line in (f'password = "{SECRET}"', 'password_file = "mqtt-password"', 'password_env = "PASSWORD"'):
        assert load(MQTT + line).mqtt.password == SECRET
    assert load(MQTT).mqtt.password is None
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert load(MQTT).mqtt.password == SECRET
    assert load(MQTT + 'password_file = "/only/for/root/mqtt-password"').mqtt.password == SECRET


def test_addresses_for_push_come_from_the_same_places(load, monkeypatch, tmp_path):
    (tmp_path / "notify-url").write_text(f"# the phone\r\n{URL}\r\n\r\n  json://127.0.0.1/#a \r\n")
    monkeypatch.setenv("ADDRESS", URL)
    for line in (f'url = "{URL}"', 'url_env = "ADDRESS"'):
        assert load(f"[[notify]]\n{line}").notifiers[0].urls == (URL,)
    assert load('[[notify]]\nurl_file = "notify-url"').notifiers[0].urls == (URL, "json://127.0.0.1/#a")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    sound, push = load(f'{SOUND}[[notify]]\nurl_file = "only/for/root/notify-url"').notifiers
    assert (sound.urls, push.urls[0]) == ((), URL)


def test_a_program_counts_from_the_file_unless_it_is_a_bare_name(load, tmp_path):
    (notifier,) = load('[[notify]]\ncommand = ["./lamp", "a/b", ""]\nstop_command = ["lamp"]').notifiers
    assert (notifier.command, notifier.stop_command) == ((str(tmp_path / "lamp"), "a/b", ""), ("lamp",))


def test_looking_at_stored_data_needs_no_secret(load):
    assert load(MQTT + 'password_file = "nowhere"', secrets=False).mqtt.password is None
    assert load('[[notify]]\nurl_file = "nowhere"', secrets=False).notifiers[0].kind == "push"


def test_a_printed_config_shows_no_secret(load):
    config = load(f'{MQTT}password = "{SECRET}"\n{INFLUXDB}token = "{SECRET}"\n[web]\ntoken = "{SECRET}"')
    assert SECRET not in f"{config} {config!r} {rich.pretty.pretty_repr(config)}"
    config = load(f'{INFLUXDB}[[notify]]\nurl = "{URL}"')
    assert SECRET not in f"{config} {config!r} {rich.pretty.pretty_repr(config)}"
    assert "http://127.0.0.1:8086" in repr(config)


@pytest.mark.parametrize(
    "text",
    [
        f"{MQTT}password = {SECRET}",
        f"{MQTT}password = 2222222",
        f'{MQTT}pasword = "{SECRET}"',
        f'{MQTT}password_env = "{SECRET}"',
        f'{MQTT}password = "{SECRET}"\npassword_env = "HOME"',
        MQTT.replace("127.0.0.1", f"me:{SECRET}@127.0.0.1"),
        INFLUXDB.replace("127.0.0.1", f"me:{SECRET}@127.0.0.1"),
        f'{INFLUXDB}token = "{SECRET}\\n"',
        f'notify = "{URL}"',
        f'notify = ["{URL}"]',
        f"[[notify]]\nurl = {URL}",
        "[[notify]]\nurl = 2222222",
        f'[[notify]]\nurl = "{SECRET}"',
        f'[[notify]]\nurl = ["{URL}"]',
        *(f'[[notify]]\n{key} = "{URL}"' for key in ("url_file", "url_env", "sound", "command", "summary", "push")),
    ],
)
def test_a_message_shows_no_secret(load, text):
    with pytest.raises(SomnodError) as caught:
        load(text)
    assert SECRET not in str(caught.value)
    assert "2222222" not in str(caught.value)


@given(position=st.integers(0, 200), noise=st.binary(max_size=20), cut=st.integers(0, 20))
def test_a_damaged_file_loads_or_gets_a_message(tmp_path_factory, position, noise, cut):
    content = (SOURCE + SOUND + MQTT + INFLUXDB).encode()
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(content[:position] + noise + content[position + cut :])
    with contextlib.suppress(SomnodError):
        assert load_config(path).name == "bedroom"
