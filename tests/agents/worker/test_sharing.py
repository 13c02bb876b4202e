from hypothesis import given
from hypothesis import strategies as st

from agents.worker.sharing import Share, share_out
from streams.journal.checkpoints import INTAKE


@given(st.integers(1, 9), st.lists(st.sets(st.sampled_from("abcde"), min_size=1), min_size=1))
def test_every_duty_has_one_worker_and_the_shares_are_even(shards, groups):
    remembered = {}
    for group in groups:
        shares = share_out({worker: remembered.get(worker, Share()) for worker in group}, shards)
        remembered |= shares
        assert sorted(duty for share in shares.values() for duty in share.duties) == [INTAKE, *range(shards)]
        sizes = [len(share.duties) for share in shares.values()]
        assert max(sizes) - min(sizes) <= 1


def test_only_a_newcomers_share_moves():
    shares = share_out({"a": Share(4, (0, 2, 4)), "b": Share(4, (1, 3, INTAKE)), "new": Share()}, 5)
    assert shares == {"a": Share(5, (0, 2)), "b": Share(5, (1, 3)), "new": Share(5, (4, INTAKE))}


def test_a_worker_that_missed_a_round_has_no_claim_on_its_old_duties():
    shares = share_out({"sleeper": Share(1, (0,)), "b": Share(2, (0, INTAKE))}, 1)
    assert shares["b"].duties == (0,)
