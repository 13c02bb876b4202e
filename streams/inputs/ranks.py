"""Which of the messages with one `ts` goes first. A key is `ts` × RANKS + the message's rank."""

from typing import get_args

from schemas.messages import INPUT_TOPICS, Assess, DayEnd, FeedMessage, Report, type_name
from streams import topics

RANKS = 8
LAST_RANK = RANKS - 2
ASKS_FOR_TOTALS = (DayEnd, Report, Assess)
# For a message that comes on its own topic.
RANK_OF: dict[type, int] = {
    kind: LAST_RANK if kind in ASKS_FOR_TOTALS else topics.INPUTS.index(INPUT_TOPICS[type_name(kind)])
    for kind in get_args(FeedMessage)
}
