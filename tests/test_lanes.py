"""The order in which waiting requests get their slots."""

import math

import pytest

from app.http.lanes import Lane


def test_one_client_cannot_take_the_last_slot():
    lane = Lane(1.0, slots_per_client=2)
    greedy = [lane.join("greedy", "/a") for _ in range(3)]
    modest, late = lane.join("modest", "/a"), lane.join("late", "/a")
    assert lane.running == [*greedy[:2], modest]
    lane.leave(greedy[0])
    assert lane.running == [greedy[1], modest, late]
    assert lane.waiting == [greedy[2]]


def test_a_clients_other_route_goes_before_its_busy_one():
    lane = Lane(1.0, slots_per_client=2)
    first, _, same_route, other_route = (lane.join("desk", route) for route in ("/a", "/a", "/a", "/b"))
    lane.leave(first)
    assert other_route.granted.is_set()
    assert not same_route.granted.is_set()


@pytest.mark.parametrize(("slot_seconds", "waited", "chosen"), [(1.0, 0, 0), (1.0, 5, 1), (math.inf, 5, 0)])
def test_only_an_overloaded_lane_with_a_time_limit_serves_the_newest_first(slot_seconds, waited, chosen):
    lane = Lane(slot_seconds, slots_per_client=1)
    running, *waiting = (lane.join("desk", "/a") for _ in range(3))
    waiting[0].joined_at -= waited
    lane.leave(running)
    assert lane.running == [waiting[chosen]]
