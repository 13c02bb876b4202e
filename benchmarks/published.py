"""Our margins against the published ones under MARGINWATCH_MARKET_DATA: `python -m benchmarks.published`.

Each figure is a statement from the engine, under the shipped rulebook. docs/reconciling.md explains them.
"""

import csv
import gzip
import json
import os
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import marginwatch

ROOT = Path(__file__).parents[1]
Row = dict[str, Any]
_ANNEXURE_1 = ("196125", "228312.50", "292906.25", "341412.50")
_PRE_EXPIRY_SINCE = "2021-04-01"
_HOLIDAYS = ("01-26", "12-25")  # the two that fall in the last days of a gas contract
_KINDS, _NSE_EXPOSURE_PCT = {"C": "call", "P": "put"}, 2
_HUNDREDTH = Decimal("0.01")


def one_lot(name: str, day: str, expiry: str, price: str, multiplier: str, terms: Row) -> list[Row]:
    """The messages that leave a member of this name long one lot of a contract of this name."""
    listing = {"kind": "future", "expiry": expiry, "multiplier": multiplier, "previous_close": price, **terms}
    deal = {"id": name, "member": name, "contract": name, "side": "buy", "lots": 1, "price": price}
    return [
        message("contract", day, contract=name, **listing),
        message("member", day, member=name, segment="commodity"),
        message("trade", day, **deal),
    ]


def message(kind: str, day: str, /, **fields: Any) -> Row:
    return {"type": kind, "ts": f"{day}T12:00:00", **fields}


def statements(messages: list[Row] | Path, rules: str | None = None) -> list[Row]:
    events = list(marginwatch.replay(messages, rules))
    if faults := [event for event in events if event["type"] in ("rejected", "held")]:
        sys.exit(f"the engine did not take a message: {faults[0]}")
    return [event for event in events if event["type"] == "statement"]


def brokers_tables(data: Path) -> Iterator[str]:
    with (ROOT / "marginwatch" / "importers" / "specifications.csv").open() as lines:
        symbols = {row["symbol"]: row for row in csv.DictReader(e for e in lines if not e.startswith("#"))}
    groups = defaultdict[tuple[str, str], list[tuple[str, Decimal, Decimal]]](list)
    with (data / "margins" / "real-margins.csv").open() as lines:
        rows = list(csv.DictReader(lines))
    for row in (row for row in rows if row["date"]):
        day, symbol = row["date"], symbols.get(row["commodity"], {})
        terms = {
            "commodity": symbol.get("commodity") or row["commodity"],
            "lot_units": symbol.get("lot_units") or 1,
        }
        expiry = row["expiry"] or str(date.fromisoformat(day) + timedelta(days=30))
        messages = one_lot("A", day, expiry, row["price"], row["multiplier"], terms)
        # Gas has MCXCCL's rates of that day. Its pre-expiry margin is left to the rulebook.
        if is_rated := terms["commodity"] == "NATURALGAS":
            rates = {key: row[key] for key in ("initial_pct", "elm_pct")}
            messages.append(message("margin_rates", day, contract="A", **rates))
        (ours,) = statements([*messages, message("report", day, member="A")])
        gap = Decimal(row["published_margin_rupees"]) - Decimal(ours["margin"])
        points = 100 * gap / Decimal(row["price"]) / Decimal(row["multiplier"])
        groups[day, "the day's rates" if is_rated else "no rates"].append((row["commodity"], gap, points))
    for (day, basis), found in groups.items():
        close = [abs(gap) for _, gap, _ in found if abs(gap) < 1]
        worst = f", by at most {max(close)}" if close else ""
        yield f"brokers, {day}, {basis}: {len(close)} of {len(found)} within ₹1{worst}"
        apart = defaultdict(list)
        for name, gap, points in found:
            if abs(gap) >= 1:
                apart[name].append(points)
        for name, each in apart.items():
            yield f"  {name}: {len(each)}, theirs less ours {min(each):+.2f} to {max(each):+.2f} points"
    yield f"brokers, with no date and so not compared: {sum(not row['date'] for row in rows)}"


def gas_rates(title: str, rows: list[Row]) -> Iterator[str]:
    """A lot is worth ₹10,000, so that each ₹100 of margin is a point."""
    rows = [row | {"expiry": str(datetime.strptime(row["expiry"], "%d%b%Y").date())} for row in rows]  # noqa: DTZ007
    rows = sorted(
        (row for row in rows if _volatility(row) or row["date"] >= _PRE_EXPIRY_SINCE),
        key=lambda row: row["date"],
    )
    years, listed, terms = (
        {row["date"][:4] for row in rows},
        set(),
        {"commodity": "NATURALGAS", "lot_units": 1},
    )
    holidays = (f"{year}-{day}" for year in sorted(years) for day in _HOLIDAYS)
    messages = [message("holiday", rows[0]["date"], segment="commodity", date=day) for day in holidays]
    for row in rows:
        day, name = row["date"], row["expiry"]
        if name not in listed:
            listed.add(name)
            messages += one_lot(name, day, name, "100", "100", terms)
        if volatility := _volatility(row):
            messages.append(
                message("margin_rates", day, contract=name, daily_volatility_pct=volatility, elm_pct=0)
            )
        messages.append(message("report", day, member=name))
    initial, tender = [], []
    for row, statement in zip(rows, statements(messages), strict=True):
        ours = {name: Decimal(amount) / 100 for name, amount in statement["components"].items()}
        if _volatility(row):
            initial.append((row["date"], Decimal(str(row["initial_margin_pct"])) - ours["initial"]))
        published = Decimal(str(row["tender_margin_pct"] or 0))
        if row["date"] >= _PRE_EXPIRY_SINCE and (published or ours["tender"]):
            tender.append((row["date"], published - ours["tender"]))
    for what, gaps in (("initial rate from the volatility", initial), ("pre-expiry rate", tender)):
        apart = [(day, gap) for day, gap in gaps if abs(gap) > _HUNDREDTH]
        yield f"{title}, {what}: {len(gaps) - len(apart):,} of {len(gaps):,} within 0.01 points"
        for month in Counter(day[:7] for day, _ in apart):
            own = [gap for day, gap in apart if day.startswith(month)]
            yield f"  {month}: {len(own)}, theirs less ours {min(own):+.2f} to {max(own):+.2f} points"


def _volatility(row: Row) -> Decimal:
    return 100 * Decimal(str(row["daily_volatility"] or 0))


def annexure() -> Iterator[str]:
    ours = statements(ROOT / "examples" / "annexure-1.jsonl", "crude-2020")
    gaps = [Decimal(total) - Decimal(each["margin"]) for total, each in zip(_ANNEXURE_1, ours, strict=True)]
    yield f"the crude circular's Annexure 1: {gaps.count(Decimal(0))} of {len(gaps)} to the paisa"


def nifty(data: Path) -> Iterator[str]:
    """The arrays are for one unit of the index, so that is the lot."""
    cases, day = json.loads((data / "span" / "nifty-cases.json").read_text()), "2026-09-18"
    terms = {"commodity": "NIFTY", "expiry": "2026-09-29", "multiplier": 1, "lot_units": 1}
    messages, arrays, prices = [], [], {_series(each): each["p"] for each in cases["contracts"]}
    for each in cases["contracts"]:
        name, is_option = _series(each), "o" in each
        kind = (
            {"kind": _KINDS[each["o"]], "underlying": "F", "strike": each["k"]}
            if is_option
            else {"kind": "future"}
        )
        messages.append(message("contract", day, contract=name, previous_close=each["p"], **terms, **kind))
        array = {"contract": name, "combined_commodity": "NIFTY", "period": each["pe"], "losses": each["a"]}
        arrays.append(array | ({"delta": 0, "option_value": each["p"]} if is_option else {"delta": 1}))
    file = {"file": "nifty", "created": f"{day}T09:00:00", "combined_commodities": [{"name": "NIFTY"}]}
    messages.append(
        message("margin_rates", day, commodity="NIFTY", initial_pct=10, elm_pct=_NSE_EXPOSURE_PCT)
    )
    messages.append(message("risk_array", day, contracts=arrays, **file))
    for number, case in enumerate(cases["portfolios"]):
        messages.append(message("member", day, member=(member := f"M{number}"), segment="commodity"))
        for each in case["positions"]:
            name, side = _series(each), "buy" if each["qty"] > 0 else "sell"
            deal = {"contract": name, "side": side, "lots": abs(each["qty"]), "price": prices[name]}
            messages.append(message("trade", day, id=member + name, member=member, **deal))
        messages.append(message("report", day, member=member))
    pairs = list(zip(cases["portfolios"], statements(messages), strict=True))
    for theirs, ours in (("span", "initial"), ("exposure", "elm")):
        gaps = [
            Decimal(str(case["published"][theirs])) - Decimal(own["components"][ours]) for case, own in pairs
        ]
        equal, worst = gaps.count(Decimal(0)), max(map(abs, gaps))
        yield f"NIFTY, {theirs}: {equal} of {len(gaps)} to the paisa; the largest difference is {worst}"


def _series(contract: Row) -> str:
    return f"{contract.get('o', 'F')}{contract.get('k', '')}"


def report(data: Path) -> Iterator[str]:
    yield from annexure()
    yield from nifty(data)
    yield from brokers_tables(data)
    with gzip.open(data / "margins" / "mcxccl-daily-margin-all.csv.gz", "rt") as lines:
        yield from gas_rates("MCXCCL's daily table", list(csv.DictReader(lines)))
    with gzip.open(data / "mcx" / "naturalgas-margin-history.json.gz") as content:
        yield from gas_rates("the gas history", json.load(content))


if __name__ == "__main__":
    folder = os.environ.get("MARGINWATCH_MARKET_DATA") or sys.exit("set MARGINWATCH_MARKET_DATA")
    for line in report(Path(folder)):
        print(line, flush=True)
