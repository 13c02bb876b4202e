"""Which events are copied to `urgent`, and when."""

from streams import topics
from streams.outputs.records import is_heartbeat
from tests.support.memory_log import MemoryBroker
from tests.support.rig import at
from tests.support.stages import Stages
from tests.support.workload import gold, trade


def copied(broker, topic):
    records = broker.partitions[topic, 0].values()
    return [(each.key, each.value, each.headers) for each in records if not is_heartbeat(each.value)]


def test_a_copy_goes_before_the_commit_and_is_the_same_record():
    stages = Stages(broker := MemoryBroker())
    stages.play(*gold(at("09:00:00")))
    stages.log.commit, commit = (held := []).extend, stages.log.commit
    stages.play(trade(at("09:01:00"), 1, 101))
    assert any(b'"suspend"' in value for value in broker.values(topics.URGENT).values())
    assert copied(broker, "suspensions") == []
    commit(held)
    assert copied(broker, topics.URGENT) == copied(broker, "suspensions")
    assert not any(map(is_heartbeat, broker.values(topics.URGENT).values()))


def test_none_goes_while_a_successor_might_give_other_events():
    stages = Stages(broker := MemoryBroker())
    stages.shard.is_in_dispute = True
    events = stages.play(*gold(at("09:00:00")), trade(at("09:01:00"), 1, 101))
    assert "suspend" in [event["type"] for event in events]
    assert broker.values(topics.URGENT) == {}
