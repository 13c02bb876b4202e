"""`--broker`, `--prefix` and the security settings, for every command that talks to Kafka."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from schemas.errors import UserError
from streams.kafka.broker import SASL_MECHANISMS, Broker, Security

PASSWORD_VARIABLE = "MARGINWATCH_SASL_PASSWORD"
_FILE = click.Path(exists=True, dir_okay=False)
Command = Callable[..., Any]


def setting(flag: str, **options: Any) -> Callable[[Command], Command]:
    """An option that can also be set by its MARGINWATCH_* variable."""
    variable = "MARGINWATCH_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, envvar=variable, show_envvar=True, **options)


_PLACE = (
    setting("--broker", default="127.0.0.1:9092", metavar="HOST:PORT", help="Kafka; commas part several."),
    setting("--prefix", default="risk", help="What the names of the topics start with."),
)
_SECURITY = (
    setting("--tls", is_flag=True, help="Connect by TLS. The next two imply it."),
    setting("--tls-ca", type=_FILE, help="Certificates to trust (PEM), in place of the system's."),
    setting("--tls-cert", type=_FILE, help="This client's certificate (PEM)."),
    setting("--tls-key", type=_FILE, help="Its key, if in another file."),
    setting("--sasl-username", help=f"Sign in by SASL, with the password in {PASSWORD_VARIABLE}."),
    setting("--sasl-password-file", type=_FILE, help="Take the password from this file."),
    setting("--sasl-mechanism", type=click.Choice(SASL_MECHANISMS), default=SASL_MECHANISMS[0]),
)


def broker_options(command: Command) -> Command:
    """Gives the command one argument, `broker`, a `Broker`."""

    @functools.wraps(command)
    def with_broker(broker: str, prefix: str, **others: Any) -> Any:
        security = _security(
            {name: others.pop(name) for name in list(others) if name.startswith(("tls", "sasl_"))}
        )
        return command(broker=Broker(broker.replace(" ", ""), prefix, security), **others)

    return _decorated(with_broker, *_PLACE, *_SECURITY)


def security_from_environment() -> Security:
    """For a command that takes a broker's address but has no room for these flags."""
    reader = click.command()(_decorated(lambda: None, *_SECURITY))
    return _security(reader.make_context("security", []).params)


def _decorated(command: Command, *options: Callable[[Command], Command]) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def _security(given: dict[str, Any]) -> Security:
    username, password = given["sasl_username"], os.environ.get(PASSWORD_VARIABLE) or None
    if name := given["sasl_password_file"]:
        try:
            password = Path(name).read_text("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise UserError(f"{name}: a password file must be UTF-8 text") from None
    if username and not password:
        raise UserError(f"--sasl-username needs a password, in {PASSWORD_VARIABLE} or --sasl-password-file")
    if password and not username:
        raise UserError("a SASL password is set, but no --sasl-username")
    if given["tls_key"] and not given["tls_cert"]:
        raise UserError("--tls-key needs --tls-cert")
    return Security(
        tls=bool(given["tls"] or given["tls_ca"] or given["tls_cert"]),
        ca_file=given["tls_ca"],
        cert_file=given["tls_cert"],
        key_file=given["tls_key"],
        mechanism=given["sasl_mechanism"],
        username=username or None,
        password=password,
    )
