"""Which sensors a grade rests on, and how far off it may be. Pure Python, so that listing nights starts fast."""

import math
from collections.abc import Collection
from typing import Literal, NamedTuple

from somnod.analysis.nights import Night, index_band
from somnod.channels import NASAL_ROLES, Role
from somnod.records import IndexBand

SetupName = Literal["airflow+effort+spo2", "airflow+effort", "airflow+spo2", "airflow", "effort+spo2", "effort"]

_WORKING_SHARE = 0.5  # of the monitored time: most of the night's events were then scored with that sensor
_NEAR_EDGE = 0.15  # of the index
_LOW_OXYGEN_S = 300  # under 90 %; anything shorter can be one slip of the oximeter


class IndexErrors(NamedTuple):
    """How the index that somnod shows differed from a clinic's, on real nights."""

    spread: float
    """A difference between their square roots. As with any count, errors grow with the index."""
    within: int
    """The people whose difference was no larger than that."""
    people: int


# `tests/accuracy/index_errors.py` measures and prints this table. Effort is a chest belt in all of its nights.
INDEX_ERRORS: dict[SetupName, IndexErrors] = {
    "airflow+effort+spo2": IndexErrors(spread=1.38, within=6, people=7),
    "airflow+effort": IndexErrors(spread=1.31, within=6, people=7),
    "airflow+spo2": IndexErrors(spread=1.8, within=6, people=7),
    "airflow": IndexErrors(spread=1.66, within=6, people=7),
    "effort+spo2": IndexErrors(spread=1.44, within=6, people=7),
    "effort": IndexErrors(spread=1.38, within=6, people=7),
}


class Setup(NamedTuple):
    """The kinds of sensor that work."""

    airflow: bool
    film: bool
    belt: bool
    oximeter: bool

    @classmethod
    def of(cls, roles: Collection[Role]) -> "Setup":
        return cls(any(role in roles for role in NASAL_ROLES), "bed" in roles, "effort" in roles, "spo2" in roles)

    @property
    def effort(self) -> bool:
        return self.film or self.belt

    @property
    def errors(self) -> IndexErrors:
        if not self.airflow:
            return INDEX_ERRORS["effort+spo2" if self.oximeter else "effort"]
        if not self.effort:
            return INDEX_ERRORS["airflow+spo2" if self.oximeter else "airflow"]
        return INDEX_ERRORS["airflow+effort+spo2" if self.oximeter else "airflow+effort"]


def working_shares(night: Night) -> dict[Role, float]:
    """How long each sensor gave a good signal, as a share of the monitored time."""
    return {
        role: min(1.0, states_s.get("good", 0) / max(night.monitored_s, 1))
        for role, states_s in night.quality_s.items()
    }


def night_setup(night: Night) -> Setup:
    """What worked for most of the night, which may be less than what was plugged in."""
    return Setup.of([role for role, share in working_shares(night).items() if share >= _WORKING_SHARE])


def likely_range(index: float, setup: Setup) -> tuple[int, int]:
    """What a clinic might find for this index, rounded outwards."""
    root, spread = math.sqrt(index), setup.errors.spread
    return math.floor(max(0.0, root - spread) ** 2), math.ceil((root + spread) ** 2)


def neighbouring_band(index: float) -> IndexBand | None:
    """The band across the edge, if the index is near one."""
    nearby = (index_band(index * factor) for factor in (1 + _NEAR_EDGE, 1 - _NEAR_EDGE))
    return next((band for band in nearby if band != index_band(index)), None)


def has_low_oxygen(night: Night) -> bool:
    return (night.spo2_under_90_s or 0) >= _LOW_OXYGEN_S or "low_spo2" in night.alert_counts


def needs_follow_up(night: Night) -> bool:
    return night.band in ("moderate", "severe") or has_low_oxygen(night)
