"""An edition is how one release understands messages: which fields it reads, and what it does with them.

The journal says where each edition begins, and every message is replayed under its own. So a new field or
a corrected fault applies from the upgrade on, and changes no event that was published.
"""

FIRST_EDITION = 1
EDITION = 2

# By edition and message type, the fields that every earlier edition ignored.
ADDED_FIELDS: dict[int, dict[str, tuple[str, ...]]] = {
    2: {
        "price": ("confirmed", "lower_limit", "upper_limit"),
        "contract": ("confirmed", "pay_in"),
        "security": ("confirmed",),
        "day_end": ("confirmed", "devolve"),
        "security_trade": ("client",),
        "collateral": ("form", "haircut_pct", "expires", "balance"),
        "halt": ("reason", "approved_by", "action_id"),
        "release": ("reason", "approved_by", "action_id"),
        "limit": ("by", "reason", "approved_by", "action_id", "replaces"),
        "margin_rates": (
            "contract",
            "daily_volatility_pct",
            "special_pct",
            "tender_pct",
            "delivery_pct",
            "long",
            "short",
        ),
    },
}


def fields_added_after(edition: int) -> dict[str, set[str]]:
    added: dict[str, set[str]] = {}
    for later in range(edition + 1, EDITION + 1):
        for kind, fields in ADDED_FIELDS[later].items():
            added.setdefault(kind, set()).update(fields)
    return added
