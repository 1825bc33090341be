"""Plants as a user writes them: nothing here imports dzobs_ros."""

import math

import numpy as np


class Swing:
    states = ("angle", "rate")
    inputs = ("torque",)
    outputs = ("angle",)

    def __init__(self, length=1.0, damping=0.0):
        self.pull, self.damping = 9.81 / length, damping
        A = [[0, 1], [0, -damping]]
        self.lipschitz = {"A": A, "G": [0, 1], "H": [1, 0], "k": self.pull}

    def f(self, x, u):
        return [x[1], u[0] - self.pull * math.sin(x[0]) - self.damping * x[1]]

    def h(self, x):
        return x[0]


class Rotor:
    """A vector that turns at a known rate, of which one component is measured."""

    states = ("along", "across")
    inputs = ("rate",)
    outputs = ("along",)

    def f(self, x, u):
        return [u[0] * x[1], 0.5 - u[0] * x[0]]

    def h(self, x, u):
        return [x[0]]


class Jerk:
    """Triangular, with a nonlinearity in more than the last equation."""

    states = ("a", "b", "c")
    outputs = ("a",)

    def f(self, x):
        return [x[1] - 0.2 * math.sin(x[0]), x[2], -x[1] - math.tanh(x[2]) - 0.3 * x[0]]

    def h(self, x):
        return x[0]


class Tank:
    states = ("level",)
    inputs = ("inflow",)
    outputs = ("pressure",)

    def f(self, x, u):
        return u[0] - math.sqrt(x[0])

    def h(self, x):
        return x[0] + 0.1 * x[0] ** 2


class Rayleigh:
    """The cubic damps an unmeasured state, and has no Lipschitz constant."""

    states = ("position", "velocity")
    outputs = ("position",)

    def __init__(self, sign=1.0):
        self.sign = sign
        self.circle_criterion = {
            "A": [[0, 1], [-1, 1]],
            "G": [0, -1],
            "H": [0, 1],
            "g": lambda v: sign * v**3 / 3,
        }

    def f(self, x):
        return np.array([x[1], -x[0] + x[1] - self.sign * x[1] ** 3 / 3])

    def h(self, x):
        return x[:1]


class Duffing:
    """A hardening spring, whose slope grows with an amplitude that the observer is not told."""

    states = ("position", "velocity")
    outputs = ("position",)

    def f(self, x):
        return [x[1], -x[0] - 0.05 * x[0] ** 3]

    def h(self, x):
        return x[0]


class Fragile(Swing):
    def f(self, x, u):
        if u[0] > 5.0:
            return {}["overload"]
        return super().f(x, u)


class Motor:
    """The position servo of the Control Tutorials for MATLAB and Simulink, at 1 V and with smooth
    friction. Its current settles in under a microsecond."""

    states, outputs = ("angle", "speed", "current"), ("angle",)

    def f(self, x):
        torque = 0.0274 * x[2] - 3.5077e-6 * x[1] - 1e-4 * math.tanh(x[1])
        return [x[1], torque / 3.2284e-6, (1.0 - 4.0 * x[2] - 0.0274 * x[1]) / 2.75e-6]

    def h(self, x):
        return [x[0]]
