"""The example SPAN file, changed as a test needs it, and positions in it."""

from pathlib import Path

import marginwatch

EXAMPLES = Path(__file__).parents[2] / "examples" / "span"
RISK_FILE, POSITIONS = EXAMPLES / "risk.spn", EXAMPLES / "positions.csv"
TEXT = RISK_FILE.read_text()
HEADER = "account,product,kind,expiry,strike,lots\n"


def changed(*pairs, text=TEXT):
    """Each pair is what stands in the file, and what takes the place of the first of those."""
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def element(tag):
    """The first of that tag."""
    return TEXT[TEXT.index(f"<{tag}>") : TEXT.index(f"</{tag}>") + len(f"</{tag}>")]


def rows_of(account, positions):
    """From the form of the reference answers."""
    return [
        {"account": account, "product": each["pf"], "kind": each.get("o", "FUT"), "expiry": each["pe"]}
        | {"strike": each.get("k"), "lots": each["qty"]}
        for each in positions
    ]


def engine_margins(imported, books):
    """The initial margin of each book, which is lots by contract, held by a member of its own."""
    ts, marks = imported[-1]["ts"], {each["contract"]: each["price"] for each in imported if "price" in each}
    messages = [*imported]
    for member, book in books.items():
        messages.append({"type": "member", "ts": ts, "member": member, "segment": "commodity"})
        for contract, lots in book.items():
            trade = {"type": "trade", "ts": ts, "id": "1", "member": member, "contract": contract}
            side = "buy" if lots > 0 else "sell"
            messages.append(trade | {"side": side, "lots": abs(lots), "price": marks[contract]})
        messages.append({"type": "report", "ts": ts, "member": member})
    events = list(marginwatch.replay(messages, strict=True))
    assert [each for each in events if each["type"] in ("rejected", "held")] == []
    return {each["member"]: each["components"]["initial"] for each in events if each["type"] == "statement"}
