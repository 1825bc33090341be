"""Each observer on a plant, beside its continuous equations written out from the paper.

In `equations(z, y, shape)`, z is the observer's whole state, and `shape` takes the list of all its
innovations through the redesign.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from observers.running import python


@dataclass(frozen=True)
class Case:
    model: dict
    observer: dict
    f: Callable  # the plant, with the input below held
    truth: tuple
    start: tuple
    equations: Callable
    z: tuple  # at the start
    estimate: Callable = lambda z: z[:2]
    inputs: tuple = ()
    outputs: int = 1  # they are the first states
    members: int = 1


OSCILLATOR = {
    "type": "linear",
    "states": ["x", "v"],
    "inputs": ["u"],
    "outputs": ["x"],
    "A": [0, 1, -1, 0],
    "B": [0, 1],
    "C": [1, 0],
}
TORQUE, START, TRUTH = 2.0, (0.5, 0.4), (1.0, -0.3)


def oscillator(x):
    return np.array([x[1], TORQUE - x[0]])


def pendulum(x, drag=0.0):
    return np.array([x[1], TORQUE - 9.81 * math.sin(x[0]) - (0.2 + drag * abs(x[1])) * x[1]])


def van_der_pol(x):
    return np.array([x[1], 0.5 * (1 - x[0] ** 2) * x[1] - x[0]])


def jerk(x):
    return np.array([x[1] - 0.2 * math.sin(x[0]), x[2], -x[1] - math.tanh(x[2]) - 0.3 * x[0]])


def rotor(x):
    return np.array([TORQUE * x[1], 0.5 - TORQUE * x[0]])


def joint(x):
    twist = 4.0 * (x[2] - x[0])
    return np.array([x[1], twist - 0.5 * x[1] + TORQUE, x[3], -twist - math.sin(x[2])])


def saturated(f, x, bounds):
    """The chain x₁' = x₂, …, with the rest of f taken at the saturated state."""
    inside = np.clip(x, -np.asarray(bounds), bounds)
    return f(inside) + np.append((x - inside)[1:], 0.0)


def fixed_gain(f, L):
    return lambda z, y, shape: f(z) + np.reshape(L, (len(z), -1)) @ shape(y - z[: len(y)])


def coupled_pair(z, y, shape):
    first, second = shape([y[0] - z[0], y[0] - z[2]])
    return [
        *(oscillator(z[:2]) + np.array([9, 20]) * first + np.array([1, 2]) * second),
        *(oscillator(z[2:]) + np.array([10, 24]) * second + np.array([-1, 1]) * first),
    ]


DENSITY = 0.04  # R of the continuous Kalman filter


def kalman(f, jacobian):
    def equations(z, y, shape):
        P, A = z[2:].reshape(2, 2), np.array(jacobian(z)) + 2.0 * np.eye(2)
        rate = A @ P + P @ A.T - np.outer(P[0], P[0]) / DENSITY + np.eye(2)
        return [*(f(z[:2]) + P[0] / DENSITY * shape(y - z[:1])[0]), *rate.ravel()]

    return equations


def circle_criterion(z, y, shape):
    (r,) = shape(y - z[:1])
    inside = z[1] + 3.0 * r
    known = TORQUE - 9.81 * math.sin(z[0] + r)
    return [z[1] + 10 * r, -0.2 * z[1] + 24 * r - 0.3 * inside * abs(inside) + known]


def input_affine(z, y, shape):
    P, A = z[2:].reshape(2, 2), np.array([[0, TORQUE], [-TORQUE, 0]])
    rate = -8.0 * P - A.T @ P - P @ A + np.diag([2.0, 0.0])
    return [*(rotor(z) + np.linalg.inv(P)[0] * shape(y - z[:1])[0]), *rate.ravel()]


def high_gain(z, y, shape):
    return saturated(jerk, z, 2.0) + np.array([3 * 8, 3 * 8**2, 8**3]) * shape(y - z[:1])[0]


def low_power(z, y, shape):
    first, second, g = shape(y - z[:1])[0], z[1] - z[2], 10.0
    x = z[[0, 2, 3]]
    rest = saturated(jerk, x, 2.0) - np.append(x[1:], 0.0)
    return [
        z[1] + rest[0] + 2.0 * g * first,
        z[3] + rest[1] + 2.0 * g**2 * first,
        z[3] + rest[1] + 2.0 * g * second,
        rest[2] + 0.5 * g**2 * second,
    ]


ADAPTIVE = {"type": "adaptive_high_gain", "K": [2, 2], "p1": 30.0, "p2": 0.005, "initial_gain": 6}


def adaptive(f, is_monotone=False, members=1, coupling=0.0):
    def equations(z, y, shape):
        shaped, rates = shape(y[0] - z[: 3 * members : 3]), []
        for i, r in enumerate(shaped):
            x, g = z[3 * i : 3 * i + 2], z[3 * i + 2]
            repelled = r + coupling / members * sum(other - r for other in shaped)
            rates += [*(f(x) + (1 - 0.01 * i) * np.array([2 * g, 2 * g * g]) * repelled)]
            excess = (r * r - 0.005) * g ** (1 - 2 * 0.28)
            rates += [30.0 * (max(excess, 0.0) if is_monotone else excess + 0.005 / g**4)]
        return rates

    return equations


OMEGA = math.tau / 0.5


def notched(z, y, shape):
    """z[3:5] and z[5:7] are the estimate through 1/(s² + 2ωs + ω²), and its derivative."""
    filtered = z[:2] - 2 * OMEGA * z[5:] - OMEGA**2 * z[3:5]
    return [*adaptive(pendulum)(z, y, shape), *z[5:], *filtered]


def saturated_estimates(z, y, shape):
    (r,), x, g, levels = shape(y - z[:1]), z[:2], z[2], z[3:]
    inside = np.clip(x, -levels, levels)
    rate = max(abs(inside[0] * inside[1] + 1) ** 0.5, abs(0.5 * (1 - inside[0] ** 2)))
    outside = np.minimum(abs(x - inside) / levels, 1.0)
    return [
        *(saturated(van_der_pol, x, levels) + np.array([2 * g, g * g]) * r),
        -0.1 * (g - 5) + 10 * r * r + 5 * 5 * outside @ outside + 5 * max(0.0, 3 * rate - g),
        *(-0.1 * (levels - 0.3) + 5 * np.clip(2 * abs(x) - levels, 0.0, levels)),
    ]


def _case(model, observer, f, equations, extra=(), **more):
    more = {"truth": TRUTH, "start": START, **more}
    more.setdefault("z", (*more["start"], *extra))
    return Case(model, observer, f, equations=equations, **more)


PENDULUM = {"type": "pendulum", "damping": 0.2}
VAN_DER_POL = {"type": "van_der_pol", "mu": 0.5}
JOINT = {
    "type": "flexible_joint",
    "motor_inertia": 1.0,
    "link_inertia": 1.0,
    "stiffness": 4.0,
    "friction": 0.5,
    "gravity_torque": 1.0,
}
JOINT_GAIN = [6.0, 1.0, -4.0, 14.5, 4.0, 17.75, 4.0, 16.25]
DRIVEN, IDENTITY = {"inputs": (TORQUE,)}, (1, 0, 0, 1)
THIRD_ORDER = {"truth": (*TRUTH, 0.2), "start": (*START, 0.0)}

CASES = {
    "luenberger": _case(
        OSCILLATOR,
        {"type": "luenberger", "L": [10, 24]},
        oscillator,
        fixed_gain(oscillator, [10, 24]),
        **DRIVEN,
    ),
    "coupled_pair": _case(
        OSCILLATOR,
        {"type": "coupled_pair", "K1": [9, 20], "K2": [10, 24], "L1": [1, 2], "L2": [-1, 1]},
        oscillator,
        coupled_pair,
        START,
        estimate=lambda z: (z[:2] + z[2:]) / 2,
        members=2,
        **DRIVEN,
    ),
    "kalman": _case(
        OSCILLATOR,
        {"type": "kalman", "stability": 2.0},
        oscillator,
        kalman(oscillator, lambda z: [[0, 1], [-1, 0]]),
        IDENTITY,
        **DRIVEN,
    ),
    "ekf": _case(
        python("Swing", damping=0.2),
        {"type": "ekf", "stability": 2.0},
        pendulum,
        kalman(pendulum, lambda z: [[0, 1], [-9.81 * math.cos(z[0]), -0.2]]),
        IDENTITY,
        **DRIVEN,
    ),
    "lipschitz": _case(
        JOINT,
        {"type": "lipschitz", "L": JOINT_GAIN},
        joint,
        fixed_gain(joint, JOINT_GAIN),
        truth=(*TRUTH, 0.8, 0.0),
        start=(*START, 0.5, 0.3),
        estimate=lambda z: z,
        outputs=2,
        **DRIVEN,
    ),
    "circle_criterion": _case(
        {**PENDULUM, "drag": 0.3},
        {"type": "circle_criterion", "L": [10, 24], "K": [3.0]},
        lambda x: pendulum(x, 0.3),
        circle_criterion,
        **DRIVEN,
    ),
    "input_affine": _case(
        python("Rotor"),
        {"type": "input_affine", "stability": 4.0},
        rotor,
        input_affine,
        IDENTITY,
        **DRIVEN,
    ),
    "high_gain": _case(
        python("Jerk"),
        {"type": "high_gain", "gain": 8.0, "state_bounds": 2.0},
        jerk,
        high_gain,
        estimate=lambda z: z,
        **THIRD_ORDER,
    ),
    "low_power_high_gain": _case(
        python("Jerk"),
        {"type": "low_power_high_gain", "gain": 10.0, "state_bounds": 2.0},
        jerk,
        low_power,
        z=(0.5, 0.4, 0.4, 0.0),
        estimate=lambda z: z[[0, 2, 3]],
        **THIRD_ORDER,
    ),
    "adaptive_high_gain": _case(VAN_DER_POL, ADAPTIVE, van_der_pol, adaptive(van_der_pol), [6]),
    "monotone": _case(
        VAN_DER_POL,
        {**ADAPTIVE, "law": "monotone"},
        van_der_pol,
        adaptive(van_der_pol, is_monotone=True),
        [6],
    ),
    # A filtered estimate can only settle on a plant at rest.
    "notch": _case(
        PENDULUM,
        {**ADAPTIVE, "notch": {"period": 0.5}},
        pendulum,
        notched,
        [6, *np.divide(START, OMEGA**2), 0, 0],
        truth=(math.asin(TORQUE / 9.81), 0.0),
        estimate=lambda z: z[:2] - 2 * OMEGA * z[5:],
        **DRIVEN,
    ),
    "bank": _case(
        VAN_DER_POL,
        {**ADAPTIVE, "bank": {"members": 3, "coupling": 0.3}},
        van_der_pol,
        adaptive(van_der_pol, members=3, coupling=0.3),
        z=(*START, 6) * 3,
        estimate=lambda z: z.reshape(3, 3)[:, :2].mean(axis=0),
        members=3,
    ),
    "saturated_estimates": _case(
        VAN_DER_POL,
        {"type": "saturated_estimates", "min_gain": 5.0, "min_levels": 0.3},
        van_der_pol,
        saturated_estimates,
        [5, 0.3, 0.3],
    ),
}
