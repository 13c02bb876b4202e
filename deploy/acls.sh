#!/usr/bin/env bash
# Grants each Kafka user what its part needs, and no more. Give the prefix, and how to run Kafka's ACL tool:
#
#   deploy/acls.sh risk kafka-acls.sh --bootstrap-server kafka1:9093 --command-config admin.properties
set -euo pipefail
(($# >= 2)) || { echo "usage: $0 PREFIX KAFKA_ACLS_COMMAND..." >&2; exit 2; }
prefix=$1
tool=("${@:2}")

# allow "USERS" "OPERATIONS" RESOURCE...
allow() {
    local flags=() each
    for each in $1; do flags+=(--allow-principal "User:marginwatch-$each"); done
    for each in $2; do flags+=(--operation "$each"); done
    "${tool[@]}" --add "${flags[@]}" "${@:3}" >/dev/null
}

inputs=(--topic="$prefix".{trades,prices,ndsom-ticks,collateral,control})
outputs=(--topic="$prefix".{breaches,suspensions,urgent,mtm-calls,notices,curves,rejected,member-state})
internal=(--topic="$prefix".{journal,checkpoints,progress})

# Workers alone write events and the journal. They cannot write their own input, or delete anything.
allow worker "Read Create DescribeConfigs" "${inputs[@]}" "${outputs[@]}" "${internal[@]}"
allow worker Write "${outputs[@]}" "${internal[@]}"
allow worker Write --transactional-id="$prefix.shard-" --resource-pattern-type prefixed
allow worker Read --group="$prefix.workers"
# To read the brokers' settings, for `marginwatch doctor`. Kafka withholds the secret ones.
allow worker DescribeConfigs --cluster

# The desk, the query commands and the audit; then kill switches and surveillance.
allow "desk acting-desk" Read "${internal[@]}"
allow "desk acting-desk consumer" Read "${outputs[@]}"
allow "worker desk acting-desk consumer" Describe --group="$prefix.readers"

# A feed can say only its own kind of thing. The operator's control topic takes every type of message.
allow "trades operator" Write --topic="$prefix.trades"
allow "prices operator" Write --topic="$prefix".{prices,ndsom-ticks}
allow "collateral operator" Write --topic="$prefix.collateral"
# Whoever can write it can act in any name, with no second user. So only a desk's process holds `acting-desk`.
allow "operator acting-desk" Write --topic="$prefix.control"
allow "trades prices collateral" Describe "${inputs[@]}"
# To add the partitions that more shards need. `marginwatch reshard` itself then runs as the worker.
allow operator Alter --topic="$prefix".{checkpoints,progress}

# A feed may write in transactions, under ids of its own, so that it can fence no worker and no other feed.
for feed in trades prices collateral; do
    allow "$feed" Write --transactional-id="$prefix.feed-$feed" --resource-pattern-type prefixed
done
