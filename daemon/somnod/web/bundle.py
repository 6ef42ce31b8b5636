"""Scripts and styles joined into one each: for the page to load in few requests, and for a report to stand alone."""

import base64
import hashlib
import re
from pathlib import Path
from typing import NamedTuple

from somnod.web.labels import labels_module

_STATIC = Path(__file__).parent / "static"
_IMPORT = re.compile(r'^import \{[^}]*\} from "(.+)";\n', re.MULTILINE)
# uPlot sizes its canvases by this, and a printer has about three dots for each of a screen's.
_SHARP_ON_PAPER = "window.devicePixelRatio = 3;\n"


class Bundle(NamedTuple):
    script: str
    style: str
    policy: str
    """A content security policy that allows these two and nothing else."""


def page_script() -> str:
    return _joined(_STATIC / "main.js", set())


def page_style() -> str:
    return _style("theme", "page", "figures", "charts", "views")


def report_bundle() -> Bundle:
    script = _SHARP_ON_PAPER + _read("vendor/uplot/uPlot.iife.min.js") + _joined(_STATIC / "paper.js", set())
    style = _style("theme", "charts", "figures", "paper")
    return Bundle(script, style, report_policy(style, script))


def report_policy(style: str, script: str = "") -> str:
    """The content security policy of a self-contained file: it may use these, and load nothing."""
    scripts = f"script-src {_hash(script)}; " if script else ""
    return f"default-src 'none'; {scripts}style-src {_hash(style)}; img-src data:; base-uri 'none'"


def _joined(module: Path, seen: set[Path]) -> str:
    """A module after all that it imports, in one scope. So top-level names must differ between these modules."""
    if module in seen:
        return ""
    seen.add(module)
    source = labels_module() if module.name == "labels.js" else module.read_text(encoding="utf-8")
    imported = "".join(_joined((module.parent / path).resolve(), seen) for path in _IMPORT.findall(source))
    return imported + re.sub(r"^export ", "", _IMPORT.sub("", source), flags=re.MULTILINE)


def _style(*names: str) -> str:
    return _read("vendor/uplot/uPlot.min.css") + "".join(_read(f"css/{name}.css") for name in names)


def _read(path: str) -> str:
    return (_STATIC / path).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
