"""Shares the duties, the intake and each shard, among the workers of a consumer group."""

from collections.abc import Mapping

from msgspec import Struct

from streams.journal.checkpoints import INTAKE


class Share(Struct, frozen=True):
    """A worker's duties, and the round of sharing that gave them."""

    round: int = 0
    duties: tuple[int, ...] = ()


def share_out(held: Mapping[str, Share], shards: int) -> dict[str, Share]:
    """Evenly, moving as few as possible: a duty that moves must be restored."""
    last_round = max(share.round for share in held.values())
    free = dict.fromkeys((*range(shards), INTAKE))
    fewest, with_one_more = divmod(len(free), len(held))
    current = {worker: share.duties if share.round == last_round else () for worker, share in held.items()}
    workers = sorted(held, key=lambda worker: (-len(current[worker]), worker))
    quota = {worker: fewest + (place < with_one_more) for place, worker in enumerate(workers)}
    duties: dict[str, list[int]] = {}
    for worker in workers:
        duties[worker] = [duty for duty in free if duty in current[worker]][: quota[worker]]
        for duty in duties[worker]:
            del free[duty]
    left = iter(free)
    for worker in workers:
        duties[worker] += [next(left) for _ in range(quota[worker] - len(duties[worker]))]
    return {worker: Share(last_round + 1, tuple(duties[worker])) for worker in workers}
