"""`marginwatch confirm-price`."""

import click

from marginwatch.cli.acting import EXIT_HELP, Json, acts, typed


# A negative price is not an option.
@click.command("confirm-price", epilog=EXIT_HELP, context_settings={"ignore_unknown_options": True})
@click.argument("contract")
@click.argument("price")
@acts
def command(contract: str, price: str) -> Json:
    """Make a suspect price the mark of its contract."""
    return {"kind": "confirm_price", "contract": contract, "price": typed(price)}
