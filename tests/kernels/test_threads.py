"""A pool's threads share the work of one call."""

import threading

import pytest

from solrad_xr.kernels.threads import ThreadPool, in_turns


def test_a_free_thread_helps_and_each_item_is_done_once():
    both, done = threading.Barrier(2, timeout=30), []

    def work(item):
        if item < 2:
            both.wait()
        done.append(item)

    with ThreadPool(2) as pool:
        pool.submit(in_turns, work, range(50), 0).result()
    assert sorted(done) == list(range(50))


def test_a_busy_pool_does_not_wait_for_itself():
    both, done = threading.Barrier(2, timeout=30), []

    def call():
        both.wait()
        in_turns(done.append, range(20), 0)

    with ThreadPool(2) as pool:
        for future in [pool.submit(call), pool.submit(call)]:
            future.result(timeout=30)
    assert sorted(done) == sorted([*range(20)] * 2)


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_on_either_thread_reaches_the_caller(failing):
    both = threading.Barrier(2, timeout=30)

    def work(item):
        both.wait()
        if item == failing:
            raise ValueError(item)

    with ThreadPool(2) as pool, pytest.raises(ValueError, match=str(failing)):
        pool.submit(in_turns, work, range(2), 0).result()
