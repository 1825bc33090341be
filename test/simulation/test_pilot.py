import math

import pytest

from dzobs_ros.simulation.pilot import Scoreboard, route, steer


@pytest.mark.parametrize("start", [(0.0, 0.0, 0.0), (-8.0, 6.0, 2.5)])
def test_a_unicycle_joins_the_route_from_anywhere(start):
    (x, y, yaw), step, distances = start, 0.02, []
    for index in range(5000):
        speed, yaw_rate = steer(index * step, x, y, yaw)
        assert abs(speed) <= 0.8 + 1e-9
        x, y = x + speed * step * math.cos(yaw), y + speed * step * math.sin(yaw)
        yaw += yaw_rate * step
        distances.append(math.dist((x, y), route(index * step)))
    assert max(distances[2000:]) < 0.5


def test_an_estimate_is_compared_with_the_truth_at_its_own_stamp():
    board = Scoreboard(["early", "silent"], period=2.0)
    board.add_estimate("early", 0.5, 0.5, 0.3)
    board.add_estimate("early", 1.5, 1.9, 0.0)
    board.add_estimate("early", 7.0, 0.0, 0.0)
    assert board.add_truth(0.0, 0.0, 0.0) == {}
    assert board.add_truth(2.0, 2.0, 0.0) == {"early": pytest.approx(0.125**0.5), "silent": None}


def test_a_reset_of_the_simulator_begins_a_new_period():
    board = Scoreboard(["observer"], period=2.0)
    board.add_truth(1.0, 9.0, 9.0)
    board.add_estimate("observer", 1.0, 9.0, 9.0)
    board.add_truth(0.0, 0.0, 0.0)
    assert board.add_truth(2.0, 0.0, 0.0) == {"observer": None}
