"""How each kind of sensor draws a breath."""

from typing import Literal, NamedTuple, TypeAlias

from somnod.channels import NasalKind

Shape: TypeAlias = NasalKind | Literal["volume"]
"""`volume` stands for the bed film and a belt."""


class Traits(NamedTuple):
    follows_flow: bool
    """A phase is a lobe around zero flow. Otherwise it is a rise or a fall."""
    smoothing_s: float
    """The width (sigma) of the Gaussian that removes what is too quick to be a breath."""
    least_swing: float
    """The smallest rise or fall that counts, as a share of the recent ones."""
    least_size: float
    """Below this share of the usual size a swing is a leak, a partner or the heartbeat, and no breath."""
    drift_clarity: float
    """The `Waveform.clarity` that nine in ten swings of a random walk stay under, at this smoothing."""
    most_ripple: float = 0.4
    """Above this share of a swing, what smoothing removed is more than noise or the heart, and may be quick breaths."""
    least_return: float = 0.0
    """Breathing in, or either lobe of flow, is not over until the waveform has come back by this share of it."""
    lag_s: float = 0.0
    """How long after the airflow the sensor turns."""


_AIRFLOW = Traits(follows_flow=True, smoothing_s=0.1, least_swing=0.3, least_size=0.1, drift_clarity=40)

TRAITS: dict[Shape, Traits] = {
    "flow": _AIRFLOW,
    "cantilever": _AIRFLOW,
    # Behind its high-pass filter the film rebounds in the pause, by up to a third of a swing.
    "pyroelectric": _AIRFLOW._replace(least_return=0.45),
    # Squaring makes weak breaths weaker, and their starts late.
    "pressure": _AIRFLOW._replace(least_swing=0.25, least_size=0.04, lag_s=0.1),
    # Breathing out warms the bead to much the same level each time; a hitch in breathing in does not.
    "thermistor": Traits(
        follows_flow=False,
        smoothing_s=0.22,
        least_swing=0.2,
        least_size=0.05,
        drift_clarity=14.4,
        least_return=0.44,
        lag_s=0.3,
    ),
    # The heartbeat must be smoothed away, and a mattress adds a second, smaller hump to many breaths.
    "volume": Traits(
        follows_flow=False, smoothing_s=0.45, least_swing=0.35, least_size=0.25, drift_clarity=9.6, most_ripple=1.0
    ),
}
