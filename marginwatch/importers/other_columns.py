"""Accounts for the columns of a user's table that its kind does not read."""

import re
from shlex import quote

from marginwatch.importers.headings import is_descriptive, is_worked_out, meaning, words
from marginwatch.importers.layouts import Fit
from marginwatch.importers.rows import Row, is_blank, squash
from schemas.errors import UserError

# Under whatever heading, these say only what is assumed anyway.
_ASSUMED = re.compile(
    r"inr|rs|rupees|mcx|mcxccl|ccil|commodity|approved|accepted|confirmed|active|success(ful)?"
)
# And these say that a row is not what it seems.
_CONTRARY = re.compile(
    r"(cheque )?(rejected|cancell?ed|reversed|reversal|failed|bounced|dishonou?red|void|deleted)( by .*)?"
    r"|dr\.?|debit|withdrawal|withdrawn",
    re.IGNORECASE,
)
_SHOWN_LENGTH_MAX = 40


class OtherColumns:
    """A column that is not understood stops the import at its first value, so an empty one does not."""

    def __init__(self, fit: Fit, source: str) -> None:
        self._fit, self._source = fit, source
        self._unknown: list[int] = []
        self._descriptive: list[int] = []
        self._twins: list[tuple[int, str]] = []  # as good a heading for a field as the one taken
        self._names: list[tuple[int, str]] = []  # of accounts that have a column of codes
        self.readings = dict.fromkeys(fit.header.ignored, "ignored, as told")
        self.readings |= {at: f"read as {name}" for name, at in fit.places.items()}
        for label, at in fit.header.others(fit.places):
            self.readings[at] = self._account_for(label, at)
        self._check_account_column()

    def check(self, row: Row) -> None:
        cells = row.cells + [""] * (len(self._fit.header.labels) - len(row.cells))
        unknown = (at for at in self._unknown if not is_blank(cells[at]))
        if strange := [at for at in unknown if not _ASSUMED.fullmatch(squash(cells[at]))]:
            raise self._not_understood(strange)
        for at in self._descriptive:
            if _CONTRARY.fullmatch(cells[at]):
                raise UserError(
                    f"{row.where}: {self._label(at)!r} says {cells[at][:_SHOWN_LENGTH_MAX]!r}, which could "
                    f"change a figure; correct the row, or give {self._flags(at)}"
                )
        for at, name in self._twins:
            if not is_blank(cells[at]) and cells[at] != row.text(name):
                taken = self._label(self._fit.places[name])
                raise UserError(
                    f"{self._source}: both {taken!r} and {self._label(at)!r} could be the {name}; give "
                    f"--column {quote(f'{name}={taken}')} or --column {quote(f'{name}={self._label(at)}')}"
                )
        for at, name in self._names:
            if not row.text(name) and not is_blank(cells[at]):
                row.note(f"has {self._label(at)} but no {name} code, so is read as having no {name}")

    def _account_for(self, label: str, at: int) -> str:
        layout, _, header, places = self._fit
        if layout.takes(label):
            return "known to this kind"
        if not layout.is_own or layout.finds_harmless(label):
            return "passed over"
        if at in header.mapped.values():
            name = next(name for name, place in header.mapped.items() if place == at)
            raise UserError(
                f"{self._source}: --column: a table of {layout.name} has no field {name!r}; "
                f"it has {', '.join(layout.headings)}"
            )
        if (known := meaning(label)) and known.field in places:
            taken = meaning(self._label(places[known.field]))
            is_worse = known.field in header.mapped or known.rank > (taken.rank if taken else 0)
            # Beside a clearing member's code, a plain "Member" may be the trading member.
            may_be_tm = known == ("member", 1) and "tm" in layout.headings and "tm" not in places
            if not is_worse:
                self._twins.append((at, known.field))
            elif may_be_tm:
                self._unknown.append(at)
            elif known.field in ("tm", "client"):
                self._names.append((at, known.field))
            return f"passed over for {self._label(places[known.field])}"
        if "contract" in layout.headings and is_worked_out(label):
            return "passed over"
        may_be_client = words(label) == "name" and "contract" in places and "client" not in places
        if (not squash(label) or is_descriptive(label)) and not may_be_client:
            self._descriptive.append(at)
            return "passed over"
        self._unknown.append(at)
        return "passed over, as no value in it matters"

    def _check_account_column(self) -> None:
        """Beside money, an account may be a client's or one at a bank."""
        layout, _, header, places = self._fit
        if layout.is_own and "client" in places.keys() - header.mapped and "contract" not in layout.headings:
            label = self._label(places["client"])
            if words(label) in ("account", "account no"):
                raise self._not_understood([places["client"]])

    def _not_understood(self, places: list[int]) -> UserError:
        named = ", ".join(repr(self._label(at)) for at in places)
        return UserError(
            f"{self._source}: taken for {self._fit.layout.name}, but {named} could change a figure and "
            f"{'is' if len(places) == 1 else 'are'} not understood; give {self._flags(places[0])}, "
            f"or another kind with --as. The fields are {', '.join(self._fit.layout.headings)}"
        )

    def _flags(self, at: int) -> str:
        return f"--ignore {quote(self._label(at))} or --column {quote(f'FIELD={self._label(at)}')}"

    def _label(self, at: int) -> str:
        return self._fit.header.labels[at]
