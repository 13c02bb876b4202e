"""`marginwatch doctor`."""

from collections import Counter
from contextlib import closing

import click
import msgspec

from agents.worker.settings import SHARDS_MAX
from marginwatch.cli.broker_options import broker_options, setting
from schemas.errors import UserError
from streams import topics
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker
from streams.kafka.finding import Finding


@click.command("doctor")
@broker_options
@setting(
    "--shards",
    type=click.IntRange(1, SHARDS_MAX),
    help="As the workers are given it. If not given, the number in the journal, or else 1.",
)
@setting("--replicas", type=click.IntRange(1, 100), help="How many each topic should have; 3 if not given.")
@setting("--session-seconds", type=click.IntRange(1, 100), default=6, help="As the workers are given it.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each finding.")
def command(
    broker: Broker, shards: int | None, replicas: int | None, session_seconds: int, as_json: bool
) -> int:
    """Check a cluster's topics, settings and permissions, and say what to change.

    Sign in as the workers do. It changes nothing, and may run beside them. The exit status is 0 if there is
    no fault, 1 if there is one, or 2 if the checks could not run.
    """
    from streams.kafka.doctor import examine

    cluster = Cluster(broker)
    stored, findings = _stored_shards(cluster, shards)
    findings = examine(cluster, stored or shards or 1, replicas, session_seconds) + findings
    for finding in findings:
        click.echo(msgspec.json.encode(finding).decode() if as_json else str(finding))
    if not as_json:
        counts = Counter[str](finding.level for finding in findings)
        click.echo("faults: {fault}, warnings: {warning}, unchecked: {unchecked}".format_map(counts))
    return int(any(finding.is_fault for finding in findings))


def _stored_shards(cluster: Cluster, given: int | None) -> tuple[int | None, list[Finding]]:
    from streams.journal.cursor import other_shard_count, stored_shard_count
    from streams.kafka.kafka_log import KafkaLog

    if not cluster.partitions(topics.JOURNAL):
        return None, []
    try:
        with closing(KafkaLog(cluster.broker)) as log:
            stored = stored_shard_count(log)
    except UserError as error:
        return None, [Finding("unchecked", f"the number of shards in the journal: {error}")]
    if stored and given and stored != given:
        return stored, [Finding("fault", str(other_shard_count(stored, given)))]
    return stored, []
