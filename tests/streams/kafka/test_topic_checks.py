import pytest

from streams import topics
from streams.kafka.topic_checks import check_settings

KAFKA_DEFAULTS = {
    "cleanup.policy": "delete",
    "retention.ms": "604800000",
    "retention.bytes": "-1",
    "max.message.bytes": "1048588",
    "min.insync.replicas": "1",
    "unclean.leader.election.enable": "false",
}


def as_created(name):
    return KAFKA_DEFAULTS | {"min.insync.replicas": "2"} | topics.settings_of(name)


def findings(name, settings):
    return list(check_settings(f"risk.{name}", name, settings, replicas=3))


@pytest.mark.parametrize("name", topics.ALL)
def test_a_topic_is_sound_as_a_worker_creates_it(name):
    assert findings(name, as_created(name)) == []


@pytest.mark.parametrize(
    ("name", "change", "level"),
    [
        ("journal", "retention.ms=5000", "fault"),
        ("journal", "retention.ms=0", "fault"),
        ("journal", "retention.ms=604800000", "warning"),
        ("journal", "retention.bytes=1000000", "fault"),
        ("journal", "retention.bytes=100000000000", "warning"),
        ("journal", "cleanup.policy=compact retention.ms=5000", "fault"),
        ("journal", "max.message.bytes=532479", "fault"),
        ("journal", "max.message.bytes=532480", None),
        ("checkpoints", "max.message.bytes=532479", "fault"),
        ("checkpoints", "cleanup.policy=delete", "fault"),
        ("checkpoints", "cleanup.policy=delete retention.ms=-1", "warning"),
        ("progress", "cleanup.policy=compact,delete", "fault"),
        ("progress", "cleanup.policy=compact,delete retention.ms=-1", None),
        ("progress", "retention.ms=1", None),
        ("progress", "max.message.bytes=16383", "fault"),
        ("member-state", "cleanup.policy=delete retention.ms=-1 retention.bytes=9", "fault"),
        ("trades", "cleanup.policy=compact", "fault"),
        ("control", "cleanup.policy=compact,delete", "fault"),
        ("prices", "cleanup.policy=compact", None),
        ("collateral", "retention.ms=60000", "fault"),
        ("collateral", "retention.ms=86400000", "warning"),
        ("suspensions", "cleanup.policy=compact", "fault"),
        ("suspensions", "max.message.bytes=16383", "fault"),
        ("suspensions", "max.message.bytes=16384", None),
        ("notices", "retention.ms=60000", "warning"),
        ("breaches", "retention.ms=604800000", "warning"),
        ("journal", "min.insync.replicas=1", "warning"),
        ("journal", "min.insync.replicas=3", "warning"),
        ("journal", "min.insync.replicas=4", "warning"),
        ("trades", "unclean.leader.election.enable=true", "warning"),
    ],
)
def test_a_setting_is_judged_by_what_it_loses_and_the_advice_cures_it(name, change, level):
    settings = as_created(name) | dict(each.split("=") for each in change.split())
    found = findings(name, settings)
    assert [finding.level for finding in found] == ([level] if level else [])
    for finding in found:
        settings |= dict(each.split("=") for each in finding.text.partition("--add-config ")[2].split(","))
    assert findings(name, settings) == []


def test_a_setting_that_the_broker_hides_is_not_passed():
    settings = as_created("journal")
    del settings["retention.ms"]
    (finding,) = findings("journal", settings)
    assert (finding.level, finding.text.split()[-1]) == ("unchecked", "retention.ms")
