"""Reading a scoring: its formats, its labels, its alignment and its refusals."""

import gzip
from datetime import datetime, timedelta

import edfio
import numpy as np
import pyedflib
import pytest

from somnod.errors import SomnodError
from somnod.history.compare import annotations, xml_annotations
from somnod.history.compare.finding import find_reference
from somnod.history.compare.labels import meaning
from somnod.history.compare.reference import read_reference

START = datetime(2025, 3, 14, 23, 50).astimezone()
EVENTS = [(70.5, 20, "obstructive_apnea"), (1100, 12.25, "hypopnea")]
STAGES = [(0, 60, "wake"), (60, 1200, "sleep")]
ROWS = [(0, 60, "W"), (60, 1140, "N2"), (70.5, 20, "Obstructive Apnoea"), (95, 9, "Arousal"), (1100, 12.25, "Hypopnea")]
HEADER = "onset_s,duration_s,type\n"


def table(header=HEADER, row="{0},{1},{2}\n"):
    return header + "".join(row.format(*each) for each in ROWS)


def timed(form, start=START):
    def at(time_s):
        return form.format(start + timedelta(seconds=time_s))

    return "start,end,type\n" + "".join(f"{at(a)},{at(a + b)},{c}\n" for a, b, c in ROWS)


def scored_event(concept, start, duration, kind="Respiratory|Respiratory"):
    return (
        f"<ScoredEvent>\n<EventType>{kind}</EventType><EventConcept>{concept}</EventConcept>"
        f"<Start>{start}</Start><Duration>{duration}</Duration></ScoredEvent>"
    )


def nsrr(clock="00.00.00 23.50.00", more=""):
    return (
        '<?xml version="1.0" encoding="UTF-8" standalone="no"?>\n<PSGAnnotation><EpochLength>30</EpochLength>'
        "<ScoredEvents><ScoredEvent><EventType/><EventConcept>Recording Start Time</EventConcept><Start>0</Start>"
        f"<Duration>1200</Duration><ClockTime>{clock}</ClockTime></ScoredEvent>"
        + scored_event("Obstructive apnea|Obstructive Apnea", 70.5, 20)
        + scored_event("Arousal", 95, 9, "Arousals|Arousals")
        + scored_event("Hypopnea|Hypopnea", 1100, 12.25)
        + scored_event("Wake|0", 0, 60, "Stages|Stages")
        + scored_event("Stage 4 sleep|4", 60, 540, "Stages|Stages")
        + scored_event("REM sleep|5", 600, 600, "Stages|Stages")
        + f"{more}</ScoredEvents></PSGAnnotation>"
    )


PROFUSION = (
    "<CMPStudyConfig><ScoredEventSettings><ScoredEventSetting><Name>Central Apnea</Name></ScoredEventSetting>"
    "</ScoredEventSettings><ScoredEvents>"
    + "".join(
        f"<ScoredEvent><Name>{label}</Name><Start>{onset}</Start><Duration>{length}</Duration></ScoredEvent>"
        for onset, length, label in ROWS[2:]
    )
    + f"</ScoredEvents><SleepStages>{'<SleepStage>0</SleepStage>' * 3}{'<SleepStage>2</SleepStage>' * 57}</SleepStages>"
    "<EpochLength>20</EpochLength></CMPStudyConfig>"
)


def edf(rows=ROWS, start=START, signals=()):
    return edfio.Edf(
        list(signals),
        recording=edfio.Recording(startdate=start and start.date()),
        starttime=start and start.time(),
        annotations=[edfio.EdfAnnotation(*row) for row in rows],
    ).to_bytes()


FLOW = edfio.EdfSignal(np.sin(np.arange(12_000)), 10, label="Flow")
FORMS = {
    "plain": table(),
    "no header": table(""),
    "no last line end": table().rstrip(),
    "Excel in Germany": table("Onset (s);Duration (s);Type\r\n", "{0};{1};{2}\r\n")
    .replace(".", ",")
    .encode("utf-8-sig"),
    "UTF-16 with tabs": table().replace(",", "\t").encode("utf-16"),
    "titles and totals": "Sleep lab\nPatient,,\n\n" + table() + ",,\nTotal,,5\n",
    "quoted": table('"onset_s","duration_s","type"\n', '"{0}" , "{1}", "{2}"\n'),
    "quoted lines": table('"onset_s,duration_s,type"\n', '"{0},{1},{2}"\n'),
    "spaces": table("onset duration type\n", " {0}   {1}  {2}\n"),
    "other columns": table("#,Event,Note,Start,Duration\n", '7,{2},"a,\nb",{0},{1} s\n'),
    "thousands": table(row='"{0:,}",{1},{2}\n'),
    "ends in ms": "start_ms,end_ms,label\n" + "".join(f"{1000 * a},{1000 * (a + b)},{c}\n" for a, b, c in ROWS),
    "dates": HEADER + "".join(f"{START + timedelta(seconds=a)},{b},{c}\n" for a, b, c in ROWS),
    "dates from a spreadsheet": timed("{:%H:%M:%S.%f %d.%m.%Y}"),
    "times on the clock": timed("{:%I:%M:%S.%f %p}"),
    "times from the start": timed("{:%H:%M:%S.%f}", START.replace(hour=0, minute=0)),
    "copied from a terminal": table(row="{0},{1},\x1b[31m{2}\x1b[0m\n"),
    "gzip": gzip.compress(table().encode()),
    "NSRR": nsrr(),
    "NSRR saved as UTF-16": ("\n" + nsrr()).encode("utf-16"),
    "Profusion": PROFUSION,
    "annotations alone": edf(),
    "annotations beside signals": edf(signals=[FLOW]),
    "annotations without a date": edf(start=None),
    "annotations that start earlier": edf([(a + 900.25, b, c) for a, b, c in ROWS], START - timedelta(seconds=900.25)),
}


@pytest.fixture
def read(tmp_path):
    def read(content, duration_s=1200, started_at=START, **options):
        path = tmp_path / "scored"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_reference(path, duration_s=duration_s, started_at=started_at, **options)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_scoring(read, form):
    reference = read(FORMS[form])
    assert (reference.events, reference.stages, reference.ignored_labels) == (EVENTS, STAGES, {"Arousal": 1})


def test_bdf_from_another_writer(read, tmp_path):
    with pyedflib.EdfWriter(str(tmp_path / "a.bdf"), 0, pyedflib.FILETYPE_BDFPLUS) as writer:
        writer.setStartdatetime(START.replace(tzinfo=None))
        for row in ROWS:
            writer.writeAnnotation(*row)
    assert read((tmp_path / "a.bdf").read_bytes()).events == EVENTS


LABELS = {
    "obstructive_apnea": "obstructive_apnea;OBSTRUCTIVE APNOEA;Apnea Obstructive;APNEA-O;OA;ObstructiveApnea;"
    "Obst. Apnea;Apnée obstructive;Obstruktive Apnoe;Respiratory Event - Obstructive Apnea;resp_obstructiveapnea",
    "central_apnea": "Central apnea|Central Apnea;apnea_central;CA;Clear Airway;Zentrale Apnoe",
    "mixed_apnea": "Mixed Apnea;APNEA-MIXED;Apnée mixte",
    "apnea": "Apnea;apnoea;Unclassified apnea",
    "hypopnea": "Hypopnoea;Central Hypopnea;HYP-O;Hypopnée;hypopnea50;Hypopnea with arousal;Hypopnea (unconfirmed)",
    "sleep": "N1;REM;R;Sleep stage 4;Sleep stage N2;Sleep stage R;Stage 2 sleep|2;S2;NREM2;Stage - N2;SLEEP-S3;sleep",
    "wake": "W;Wake|0;Sleep stage W;awake;Stage 0;SLEEP-S0",
    "unscored": "Sleep stage ?;Movement time;Unscored|9;Stage 6;Stage - No Stage",
    None: "SpO2 desaturation;Arousal (apnea);Apnea arousal;RERA;no apnea seen;Alert raised: apnea, warning;Tachypnea;"
    "Apnea index;Hypopnea (marked wrong);Hypoventilation;Lights off;Limb movement;2;",
}


@pytest.mark.parametrize("meant", LABELS)
def test_labels(meant):
    assert {label: meaning(label) for label in LABELS[meant].split(";")} == dict.fromkeys(
        LABELS[meant].split(";"), meant
    )


def test_unsure_is_a_hypopnea_in_nsrr_xml(read):
    reference = read(nsrr(more=scored_event("Unsure|Unsure", 300, 15)))
    assert reference.events[-1] == (300, 15, "hypopnea")
    assert "Unsure" in reference.notes[0]


def test_resmed_marks_the_end_of_an_event_and_watches_the_whole_day(read):
    fields = [("0", 88), ("Startdate 14-MAR-2025 X X X", 80), ("14.03.2523.50.00768", 24), ("EDF+D", 44), ("2", 8)]
    fields += [("0.00", 8), ("2", 4), ("EDF Annotations", 16), ("Crc16", 416), ("19", 8), ("1", 72)]
    records = [b"+100\x1516\x14Central Apnea\x14", b"+200\x150\x14Hypopnea\x14"]
    content = "".join(text.ljust(width) for text, width in fields).encode()
    content += b"".join((b"+0\x14\x14\0" + record).ljust(38, b"\0") + b"\xdd\x09" for record in records)
    assert read(content).events == [(84, 16, "central_apnea"), (190, 10, "hypopnea")]
    assert read(content, started_at=START + timedelta(hours=3)).events == []
    with pytest.raises(SomnodError, match="does not overlap"):
        read(content, started_at=START + timedelta(days=2))


def test_times_that_fit_both_ways_or_no_start_need_the_offset(read):
    start = START.replace(hour=0, minute=2)
    content = timed("{:%H:%M:%S.%f}", start)
    with pytest.raises(SomnodError, match=r"both fit .* --reference-offset 0 if .* or -120 if they are on the clock"):
        read(content, started_at=start)
    assert read(content, started_at=start, offset_s=-120).events == EVENTS
    with pytest.raises(SomnodError, match="the recording has no start; give --reference-offset"):
        read(FORMS["times on the clock"], started_at=None)
    assert read(FORMS["times on the clock"], started_at=None, offset_s=-85_800).events == EVENTS
    assert read(FORMS["times from the start"], started_at=None, offset_s=0).events == EVENTS


def test_alignment(read):
    later = START + timedelta(seconds=1000)
    reference = read(edf(), started_at=later)
    assert (reference.offset_s, reference.events) == (-1000, [(100, 12.25, "hypopnea")])
    assert "outside the recording: 1 of 2" in " ".join(reference.notes)
    assert read(edf(), started_at=None).events == read(edf(), started_at=later, offset_s=0).events == EVENTS
    assert read(nsrr("14.03.25 23.50.00"), started_at=later).offset_s == -1000
    undated = read(nsrr(), started_at=later)
    assert undated.events == EVENTS
    assert "--reference-offset -1000 " in undated.notes[0]


@pytest.mark.parametrize(
    ("rows", "stages"),
    [
        ("0,,W\n90,,N1\n", [(0, 90, "wake"), (90, 120, "sleep"), (120, 300, "unscored")]),
        ("60,30,N2\n90,30,R\n", [(0, 60, "wake"), (60, 120, "sleep"), (120, 300, "wake")]),
        ("90,900,N2\n0,30,W\n", [(0, 30, "wake"), (30, 90, "unscored"), (90, 300, "sleep")]),
    ],
)
def test_stages_alone(read, rows, stages):
    reference = read(HEADER + rows, duration_s=300)
    assert (reference.stages, reference.scores_events) == (stages, False)


@pytest.mark.parametrize("rows", ["", "10,20,Desaturation\n", "0,60,N2\n10,3,Arousal\n"])
def test_a_night_without_events(read, rows):
    reference = read(HEADER + rows)
    assert (reference.events, reference.scores_events) == ([], True)
    assert "a night without any" in reference.notes[0]


def test_stages_that_were_never_scored(read):
    reference = read(PROFUSION.replace("<SleepStage>2", "<SleepStage>0"))
    assert (reference.events, reference.stages) == (EVENTS, [])
    with pytest.raises(SomnodError, match=r"its labels are Sleep stage \? \(1\)"):
        read(HEADER + "0,1200,Sleep stage ?\n")


def test_events_without_a_duration_or_marked_wrong(read):
    reference = read("onset_s,duration_s,type,wrong\n10,,apnea,0\n50,0,apnea,0\n90,12,apnea,1\n")
    assert reference.events == [(10, 10, "apnea"), (50, 0, "apnea")]
    assert len(reference.notes) == 2


ENTITIES = '<!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]><PSGAnnotation>&b;</PSGAnnotation>'
REFUSALS = {
    "it is empty": "",
    "spreadsheet": b"PK\x03\x04....",
    "neither EDF.*starts with 'time_s,bed'": "time_s,bed\n0,1\n",
    "name them onset_s": "from,to,what\n10,30,apnea\n",
    "line 3: the onset is 'soon'": HEADER + "1,10,apnea\nsoon,10,apnea\n",
    "line 2: the onset is '#DIV/0!'": HEADER + "#DIV/0!,10,apnea\n",
    "neither fits the recording": HEADER + "01:10:00,10,apnea\n",
    "line 2: the onset is '01:10', which lacks": HEADER + "01:10,10,apnea\n",
    "line 2: .*3/14/2025 23:55', which lacks the hours or the seconds": HEADER + "3/14/2025 23:55,10,apnea\n",
    "line 2: .*whose date reads two ways": HEADER + "3/4/2025 23:55:00,10,apnea\n",
    "line 3: .*unlike the times before it": HEADER + "5,10,apnea\n00:01:00,10,apnea\n",
    "line 2: the duration is 'long'": HEADER + "1,long,apnea\n",
    "line 2: .*-5.0 s, which is impossible": HEADER + "1,-5,apnea\n",
    "line 2: it has no type": HEADER + "1,5\n",
    "line 2: it has over 3 cells": HEADER + "70,5,20,0,apnea\n",
    "line 2: its quotes are damaged": HEADER + '1,10,"apnea\n50,10,apnea\n',
    r"its labels are Spindle \(1\)": HEADER + "1,1,Spindle\n",
    "does not overlap.*from 70,500 to 70,520 s.*0 to 1,200 s": HEADER + "70500,20,apnea\n",
    "does not overlap.*starts at 2025-03-15 23:50:00": edf(start=START + timedelta(days=1)),
    "EDF file without annotations": edfio.Edf([FLOW]).to_bytes(),
    "cut short: it has 0 of 1": edf()[:-8],
    "damaged annotation": edf().replace(b"+70.5", b"?70.5"),
    "gzip compression is cut short": gzip.compress(table().encode())[:-12],
    "XML is damaged or cut short at line 8": nsrr()[:-20],
    "<Start> is 'x'": nsrr(more=scored_event("Hypopnea", "x", 10)),
    "starts with <html>": "<html></html>",
    "DOCTYPE": ENTITIES,
    "line 1: it has a DOCTYPE": ENTITIES.encode("utf-16"),
    "undefined entity": "<PSGAnnotation>&b;</PSGAnnotation>",
    "deeper than the limit of 32": "<PSGAnnotation>" + "<a>" * xml_annotations.MAX_DEPTH,
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refusal_names_the_file_and_the_cause(read, cause):
    with pytest.raises(SomnodError, match=f"scored: .*{cause}"):
        read(REFUSALS[cause])


def test_limits(read):
    with pytest.raises(SomnodError, match="limit of 16 MiB"):
        read(gzip.compress(b"<PSGAnnotation>" + b" " * annotations.MAX_TEXT_BYTES, 1))
    with pytest.raises(SomnodError, match="limit of 200,000 annotations"):
        read("<CMPStudyConfig><SleepStages>" + "<SleepStage/>" * (annotations.MAX_ANNOTATIONS + 1))


def test_finding_a_scoring_by_name(tmp_path):
    recordings = [tmp_path / name for name in ("n1.edf", "n1-b.edf.gz", "n10.edf", "n2.edf", "n3.edf")]
    scorings = [tmp_path / name for name in ("N1-nsrr.xml", "n1-b.csv.gz", "n10.edf.XML", "n2-a.csv", "n2-b.csv")]
    for path in (*recordings, *scorings, tmp_path / "n3.html"):
        path.touch()
    assert [find_reference(each, tmp_path, recordings) for each in recordings[:3]] == scorings[:3]
    with pytest.raises(SomnodError, match=r"several scorings for n2.edf: n2-a.csv, n2-b.csv.*\{name\}-a.csv"):
        find_reference(recordings[3], tmp_path, recordings)
    with pytest.raises(SomnodError, match=r"no scoring for n3\.edf"):
        find_reference(recordings[4], tmp_path, recordings)
    assert find_reference(recordings[3], tmp_path / "{name}-b.csv", recordings) == scorings[4]
