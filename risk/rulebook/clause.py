"""The clause behind a figure, in marginwatch's own words."""

from msgspec import Struct

CRUDE_CIRCULAR = "MCXCCL/RISK/094/2020"
NO_CIRCULAR = "In no circular"


class Clause(Struct, frozen=True):
    source: str
    text: str
