"""A queue's answers are those of a walk from its front, and cost only the way from the last."""

from operator import mul
from random import Random

from risk.securities.queue import Queue


def test_any_changes_give_the_weight_that_a_walk_from_the_front_does():
    random, queue, held = Random(1), Queue(mul), {}
    for _ in range(2_000):
        turn = random.randrange(30)
        if held.pop(turn, None):
            queue.drop(turn)
        else:
            held[turn] = random.randrange(-9, 99), random.randint(1, 5)
            queue.put(turn, *held[turn])
        units = [item for _, (item, size) in sorted(held.items()) for _ in range(size)]
        amount = random.randrange(len(units) + 3)
        assert (queue.size, queue.weight_of_first(amount)) == (len(units), sum(units[:amount]))


def test_only_the_items_that_join_the_front_are_weighed():
    weighed = []
    queue = Queue(lambda item, part: weighed.append(item) or item * part)
    for turn in range(100):
        queue.put(turn, turn, 1)
    queue.weight_of_first(50)
    weighed.clear()
    queue.drop(7)
    assert (queue.weight_of_first(50), weighed) == (sum(range(51)) - 7, [50])
