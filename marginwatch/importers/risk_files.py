"""SPAN files as messages: the contracts, a price to list each new one at, and the arrays in parts."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import PurePath

import msgspec

from marginwatch.files.progress import Progress
from marginwatch.importers.control_totals import Reading
from marginwatch.importers.gathered import Gathered
from marginwatch.importers.risk_listings import Lister, Listing, as_date
from marginwatch.importers.timeline import Timeline
from marginwatch.spn.model import Commodity, RiskFile
from schemas.errors import UserError
from schemas.limits import ARRAY_ENTRIES_MAX, ARRAY_PERIODS_MAX, NAME_LENGTH_MAX
from schemas.messages import CombinedCommodity, Contract, ContractArray, Price, RiskArray
from schemas.time import IST

# A broker takes records of 1 MB unless it is told otherwise.
PART_BYTES_MAX = 512 * 1024
_CREATED_FORMATS = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_COLUMNS = [("fut, opt", "read as contracts, prices and arrays"), ("ccDef", "read as spreads and minimums")]


def day_of(file: RiskFile) -> date:
    return as_date(file.date) or _created(file).date()


def add_risk_files(timeline: Timeline, gathered: Gathered, until: date | None) -> list[Reading]:
    readings = []
    for file in sorted(gathered.risk_files, key=_created):
        if until and day_of(file) > until:
            gathered.findings.note(file.name, f"is of a day after {until}, and is left out")
        else:
            readings.append(_add(timeline, gathered, file))
    return readings


def _created(file: RiskFile) -> datetime:
    text = file.created or file.date
    try:
        if as_date(text[:8]):
            return datetime.strptime(text, _CREATED_FORMATS[len(text)]).replace(tzinfo=IST)
    except (KeyError, ValueError):
        pass
    raise UserError(f"{file.name}: <created> is {text[:40]!r}, not a time such as 202601131030")


def _add(timeline: Timeline, gathered: Gathered, file: RiskFile) -> Reading:
    created, findings = _created(file), gathered.findings
    in_order = sorted(timeline.of(Contract), key=lambda each: each.ts)
    known = {each.contract: each for each in in_order if each.ts <= created.isoformat()}
    lister, listings = Lister(file, day_of(file), gathered, known), []
    count = sum(len(each.instruments) for each in file.portfolios)
    with Progress(file.name, count, "contracts") as progress:
        for listing in lister.listings():
            listings.append(listing)
            progress.advance(1)
    if not listings:
        # Arrays for nothing would only take away those in force.
        reasons = [line for line in findings.lines() if file.name in line]
        reason = next((line for line in reasons if not line.startswith("note: ")), "all have expired")
        raise UserError(f"no contract of {file.name} can be imported: {reason}")
    commodities = _commodities(file, listings)
    for each in file.omissions:
        findings.note(file.name, f"not computed: {each.code}: {each.detail}")
    for currency in sorted({each.currency for each in commodities} - {"", "INR"}):
        findings.note(file.name, f"is in {currency}, and the engine takes its amounts for rupees")

    new = [each for each in listings if each.contract.contract not in known]
    # An option can be listed only once its future has a price.
    later = created + timedelta(microseconds=1)
    for moment, is_future in ((created, True), (later, False)):
        for listing in (each for each in new if (each.contract.kind == "future") == is_future):
            timeline.add(*_day_and_time(moment), listing.contract, *_price(listing, file, gathered))
    timeline.add(*_day_and_time(later), *_parts(file, created, commodities, listings))
    return Reading(file.name, "a SPAN file", _COLUMNS, rows=count, left_out=lister.left_out)


def _day_and_time(moment: datetime) -> tuple[date, time]:
    return moment.date(), moment.time()


def _price(listing: Listing, file: RiskFile, gathered: Gathered) -> list[Price]:
    contract, price = listing.contract, listing.price
    if price is None or (not price and contract.kind == "future"):
        gathered.findings.note(file.name, "a contract has no price, so if it is new it waits for its first")
        return []
    return [Price(ts="", contract=contract.contract, price=float(price), confirmed=file.is_settlement)]


def _commodities(file: RiskFile, listings: list[Listing]) -> list[Commodity]:
    """Raises for a file that the engine would refuse."""
    periods = defaultdict(set)
    for each in listings:
        periods[each.commodity].add(each.array.period)
    if len(listings) + sum(len(each.terms.spreads) for each in periods) > ARRAY_ENTRIES_MAX:
        raise UserError(f"{file.name}: has over {ARRAY_ENTRIES_MAX:,} contracts and spreads")
    if len({each.organisation for each in periods}) > 1:
        raise UserError(f"{file.name}: is of several clearing organisations, and the engine is one")
    for commodity, its_own in periods.items():
        if len(its_own) > ARRAY_PERIODS_MAX:
            raise UserError(f"{file.name}: {commodity.code} has over {ARRAY_PERIODS_MAX} periods")
    return list(periods)


def _parts(
    file: RiskFile, created: datetime, commodities: list[Commodity], listings: list[Listing]
) -> list[RiskArray]:
    name = PurePath(file.name).name[-NAME_LENGTH_MAX:]
    batches = list(_batches([*(each.terms for each in commodities), *(each.array for each in listings)]))
    return [
        RiskArray(
            ts="",
            file=name,
            created=created.isoformat(),
            part=number,
            parts=len(batches),
            combined_commodities=[each for each in batch if isinstance(each, CombinedCommodity)],
            contracts=[each for each in batch if isinstance(each, ContractArray)],
        )
        for number, batch in enumerate(batches, 1)
    ]


def _batches(entries: list[object]) -> Iterator[list[object]]:
    batch: list[object] = []
    size = 0
    for entry in entries:
        own = len(msgspec.json.encode(entry)) + 1
        if batch and size + own > PART_BYTES_MAX:
            yield batch
            batch, size = [], 0
        batch.append(entry)
        size += own
    yield batch
