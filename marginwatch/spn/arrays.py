"""A contract's array as the engine takes it. The calculator and the importer both get it here."""

from decimal import Decimal

from marginwatch.spn.model import Commodity, Instrument, Portfolio
from schemas.messages import ContractArray


class NoArray(Exception):
    """Its text follows "it" in a sentence."""


def array_of(name: str, portfolio: Portfolio, instrument: Instrument) -> tuple[Commodity, ContractArray]:
    commodity, period, value = portfolio.commodity, instrument.terms.period, None
    if commodity is None:
        raise NoArray("is in no combined commodity")
    if instrument.losses is None:
        raise NoArray("has no array of class 1")
    if instrument.strike is not None:
        if instrument.price is None or not instrument.point_value:
            raise NoArray("has no price <p>, or no value of a point <cvf>")
        value = instrument.price * instrument.point_value
    try:
        return commodity, ContractArray(
            contract=name,
            combined_commodity=commodity.code,
            period=period,
            # A float gives back the digits that it was read from, up to fifteen.
            losses=[Decimal(repr(loss)) for loss in instrument.losses],
            delta=Decimal(repr(instrument.delta)) * portfolio.delta_scale,
            option_value=value,
            short_option_minimum=None if value is None else commodity.minimums.get(period),
        )
    except ValueError as error:
        raise NoArray(f"has a figure out of range ({error})") from None
