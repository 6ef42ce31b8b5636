"""Breathing, heartbeat and live apnea alerts from a bed film and nasal sensors.

The names in `__all__` are the public Python API. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

from somnod.channels import Channel
from somnod.config.limits import AlertLimits
from somnod.errors import SomnodError
from somnod.records import (
    AlertChange,
    Beat,
    Breath,
    CheyneStokesRun,
    Desaturation,
    Event,
    HeartVariability,
    NostrilRate,
    Observation,
    Vitals,
)

if TYPE_CHECKING:
    from somnod.analysis.engine import Engine
    from somnod.analysis.night_builder import summarize
    from somnod.analysis.nights import Night
    from somnod.history.analyze import Analysis, analyze_file

__all__ = [
    "AlertChange",
    "AlertLimits",
    "Analysis",
    "Beat",
    "Breath",
    "Channel",
    "CheyneStokesRun",
    "Desaturation",
    "Engine",
    "Event",
    "HeartVariability",
    "Night",
    "NostrilRate",
    "Observation",
    "SomnodError",
    "Vitals",
    "analyze_file",
    "summarize",
]

# Imported on first use, because numpy and scipy take a second that `somnod status` should not spend.
_MODULES = {
    "Engine": "somnod.analysis.engine",
    "Night": "somnod.analysis.nights",
    "summarize": "somnod.analysis.night_builder",
    "Analysis": "somnod.history.analyze",
    "analyze_file": "somnod.history.analyze",
}

if not TYPE_CHECKING:  # a type checker would otherwise accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'somnod' has no attribute {name!r}")
        return getattr(importlib.import_module(_MODULES[name]), name)
