"""What tables of accounts share: their headings, the names of segments, and ids for rows without."""

from collections import Counter
from hashlib import blake2b

import msgspec

from schemas.messages import Segment

ACCOUNT_HEADINGS = {
    "member": "clrmmbid member memberid membercode clearingmember clearingmemberid clearingmembercode "
    "cm cmid cmcode",
    "tm": "brkr tm tmid tmcode tradingmember tradingmemberid tradingmembercode",
    "client": "clntid client clientid clientcode ucc",
    "time": "traddttm ts timestamp tradetime datetime tradedatetime",
    "date": "traddt tradedate date ason asof",
}
SEGMENTS: dict[str, Segment] = {
    **dict.fromkeys(("commodity", "commodities", "commodityderivatives", "mcx", "co"), "commodity"),
    **dict.fromkeys(("securities", "security", "governmentsecurities", "gsec", "ccil"), "securities"),
}


class RowIds:
    """For a table with no ids. The same row gets the same id on every import, so it never counts twice."""

    def __init__(self) -> None:
        self._seen: Counter[str] = Counter()

    def make(self, *content: object) -> str:
        digest = blake2b(msgspec.json.encode(content), digest_size=8).hexdigest()
        self._seen[digest] += 1
        return f"{digest}-{self._seen[digest]}"
