"""A real write, for `somnod doctor`."""

from contextlib import closing

from somnod.config.schema import InfluxConfig
from somnod.errors import SomnodError
from somnod.outputs.influx.client import InfluxClient
from somnod.outputs.influx.lines import check_line


def check_influx(config: InfluxConfig, name: str) -> None:
    """Raises SomnodError with cause and remedy. A ping would prove nothing about the token or the bucket."""
    with closing(InfluxClient(config)) as client:
        if client.write([check_line(name)]):
            raise SomnodError(f"{client.place} finds a point of this moment too old to keep; check both clocks")
