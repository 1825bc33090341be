"""The shipped plants, the user's own, and the forms that observers ask of them."""

import textwrap

import numpy as np
import pytest
from observers.cases import JOINT, OSCILLATOR, PENDULUM, VAN_DER_POL
from observers.running import errors, plant_of, python, run, sample_times, solve, tree

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.build import build
from dzobs_ros.models import MODELS
from dzobs_ros.models.plants.integration import differences, transition
from dzobs_ros.parameters import check_parameters


def configure(model, observer):
    return build(check_parameters(tree(model, observer)))


@pytest.mark.parametrize("model", [{**PENDULUM, "drag": 0.3}, VAN_DER_POL, JOINT, python("Jerk")])
def test_a_step_and_its_jacobian_agree_with_scipy(model):
    plant = plant_of(model)
    start, inputs = np.linspace(1.0, 0.3, len(plant.states)), (0.7,) * len(plant.inputs)

    def flow(x):
        return solve(lambda z: plant.derivative(z, inputs), x, np.array([0.0, 0.5]), 1e-13)[-1]

    state, F, _ = plant.linearize(start, inputs, 0.5)
    assert state == pytest.approx(flow(start), abs=1e-6)
    assert pytest.approx(differences(flow, start), abs=0.01) == F


@pytest.mark.parametrize("dt", [0.001, 0.7, 30.0])
def test_the_transition_and_its_noise_equal_the_exact_ones(dt):
    plant = plant_of({**OSCILLATOR, "A": [0, 1, -4, -0.1], "process_density": [0.2, 3.0]})
    _, F, Q = plant.linearize(np.zeros(2), (0.0,), dt)
    found = transition(plant.A, plant.process_density, dt)
    assert found[0] == pytest.approx(F, rel=1e-3)
    assert found[1] == pytest.approx(Q, rel=1e-3)


def test_a_batch_of_noise_densities_equals_each_alone():

    def linearize(density, state):
        values = {"type": "van_der_pol", "mu": 1.0, "frequency": 1.0, "process_density": density}
        return MODELS["van_der_pol"](values).linearize(state, (), 0.4)

    together = linearize(np.array([0.1, 2.0]), np.ones((2, 2)))
    for index, density in enumerate([0.1, 2.0]):
        for batched, alone in zip(together, linearize(density, np.ones(2)), strict=True):
            assert batched[..., index] == pytest.approx(alone)


def test_the_ekf_takes_a_nonlinear_output_and_equations_with_a_limited_domain():
    times = sample_times(3.0, 0.05)
    truth = solve(lambda x: 1.0 - np.sqrt(x), [4.0], times)
    result = run(tree(python("Tank"), {"type": "ekf"}), times, truth + 0.1 * truth**2, (1.0,))
    assert errors(result.states, truth)[-1] < 1e-5


def test_one_filter_outside_the_domain_does_not_stop_its_batch():
    plant = plant_of(python("Tank"))
    batch = plant.propagate(np.array([[4.0, -1.0, 0.01]]), (0.0,), 1.0)
    assert batch[0, 0] == pytest.approx(1.5**2)
    assert np.isnan(batch[0, 1])


def test_integrators_take_their_names_from_the_file():
    plant = plant_of({"type": "integrators", "states": ["height", "climb"]})
    assert (plant.states, plant.outputs) == (("height", "climb"), ("height",))
    with pytest.raises(InputError, match="expected 3 names"):
        plant_of({"type": "integrators", "states": ["height", "climb"], "derivatives": 2})


HIGH_GAIN = {"type": "high_gain", "gain": 5.0}
LIPSCHITZ = {"type": "lipschitz", "L": [10, 30]}
CIRCLE = {"type": "circle_criterion", "L": [10, 30], "K": [3]}


@pytest.mark.parametrize(
    ("model", "observer", "message"),
    [
        (JOINT, HIGH_GAIN, "needs one output, but flexible_joint has 2"),
        (python("Rotor"), HIGH_GAIN, "the slope of along' in across is .*, not 1"),
        (python("Tank"), HIGH_GAIN, "the output pressure is not linear in level"),
        ({**OSCILLATOR, "C": [0, 1]}, HIGH_GAIN, "the output is not the first state, x"),
        (VAN_DER_POL, {"type": "input_affine", "stability": 1}, r"A\(u\) x.*slope of velocity'"),
        (VAN_DER_POL, LIPSCHITZ, "declares `lipschitz`"),
        ({**PENDULUM, "drag": 1}, LIPSCHITZ, "with these settings"),
        (python("Swing"), CIRCLE, "declares `circle_criterion`"),
        (python("Rayleigh", sign=-1.0), CIRCLE, "non-decreasing"),
        (PENDULUM, {**LIPSCHITZ, "L": [-1, 30]}, "not stable"),
        (PENDULUM, {**CIRCLE, "K": [1, 2]}, "observer.K: expected 1x1"),
        (PENDULUM, {"type": "luenberger", "L": [1, 1]}, "linear"),
    ],
)
def test_a_mismatch_is_explained_at_configure(model, observer, message):
    with pytest.raises(InputError, match=message):
        configure(model, observer)


def test_a_vehicle_is_no_plant():
    values = {**tree(PENDULUM, HIGH_GAIN), "model": {"type": "unicycle"}}
    with pytest.raises(InputError, match="this model is a vehicle"):
        build(check_parameters(values))


def test_a_gain_too_weak_for_the_nonlinearity_is_warned_of():
    assert not configure(PENDULUM, LIPSCHITZ).warnings
    (warning,) = configure(PENDULUM, {**LIPSCHITZ, "L": [4, 4]}).warnings
    assert "not proven to dominate" in warning


@pytest.fixture
def variant(tmp_path, monkeypatch):
    """The model block of a subclass of Swing with this body, in a module of its own."""
    monkeypatch.syspath_prepend(tmp_path)

    def write(body):
        module = f"plants_{abs(hash((body, tmp_path)))}"
        head = "import math\nfrom observers.user_plants import Swing\nclass Mine(Swing):\n"
        (tmp_path / f"{module}.py").write_text(head + textwrap.indent(body, "    "))
        return {"type": "python", "class": f"{module}:Mine"}

    return write


def declaring(form, **entries):
    return f"def __init__(self):\n    super().__init__()\n    self.{form}.update({entries})"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("def f(self, x, u) return", "importing .* raised SyntaxError"),
        ("import absent_library", "importing .* raised ModuleNotFoundError.*line 4"),
        ("raise SystemExit(3)", "raised SystemExit"),
        ("def __init__(self): 1 / 0", "creating .* raised ZeroDivisionError.*line 4"),
        ("def __init__(self, mass): pass", "missing a required argument: 'mass'"),
        ("h = None", "has no method h"),
        ("states = None", "must name its states"),
        ("states = 2", "must name its states"),
        ("states = ('a', 'a')", "'a' appears twice"),
        ("@property\ndef outputs(self): return 1 / 0", "outputs raised ZeroDivisionError"),
        ("def f(self, x, u): return [x[1], sin(x[0])]", r"Mine.f at \[.*NameError.*line 4"),
        ("def f(self, x, u): return [x[2], 0]", "IndexError"),
        ("def f(self, t, x, u): return x", "missing .* argument"),
        ("def f(self, x, u): a, b, c = x", "every point tried.*not enough values"),
        ("def f(self, x, u): return [x[1]]", "f must return 2 real numbers"),
        ("def f(self, x, u): return [x[1], u]", "f must return 2 real numbers"),
        ("def f(self, x, u): return [x[1], 1j]", "f must return 2 real numbers"),
        ("def f(self, x, u): pass", "f must return 2 real numbers, found None"),
        ("def h(self, x): return math.nan", "f or h is not finite"),
        ("region = [(0, 1)]", "region must be 2 finite pairs"),
        (
            "def f_jacobian(self, x, u): return [[0, 1], [9.81 * math.cos(x[0]), 0]]",
            "f_jacobian gives .* for rate by angle",
        ),
        (declaring("lipschitz", k=2.0), "within the declared k = 2"),
        (declaring("lipschitz", H=[0, 1]), "slope of rate' in angle"),
        (declaring("lipschitz", A=[1, 2, 3]), "A must be 2x2"),
        (declaring("lipschitz", K=2.0), "unknown key 'K'; did you mean 'k'"),
    ],
)
def test_a_slip_in_the_users_class_is_a_clear_error(variant, body, message):
    values = {**tree(PENDULUM, LIPSCHITZ), "model": variant(body)}
    with pytest.raises(InputError, match=message):
        build(check_parameters(values))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"class": "observers.user_plants.Swing"}, "expected module:Class"),
        ({"class": "absent_package.plants:Swing"}, "no module 'absent_package'.*PYTHONPATH"),
        ({"class": "observers.user_plants:Swings"}, "did you mean 'Swing'"),
        ({"class": "math:sin"}, "has no class 'sin'"),
        ({"class": "fractions:Fraction"}, "has no method f"),
        (python("Swing", lenght=2.0), "parameters.lenght.*did you mean 'length'"),
    ],
)
def test_a_class_that_cannot_be_loaded_is_a_clear_error(model, message):
    with pytest.raises(InputError, match=message):
        plant_of({"type": "python", **model})


def test_the_users_jacobian_is_used_and_a_method_cannot_spoil_the_state(variant):
    body = (
        "def f_jacobian(self, x, u):\n"
        "    slope, x[:] = -9.81 * math.cos(x[0]), 99.0\n"
        "    return [[0, 1], [slope, 0]]"
    )
    state = np.array([0.5, 0.0])
    assert plant_of(variant(body)).jacobian(state, (0.0,))[1, 0] == -9.81 * np.cos(0.5)
    assert state.tolist() == [0.5, 0.0]


def test_a_region_moves_the_tests_to_where_the_equations_hold(variant):
    body = "def h(self, x): return math.log(x[0] - 200.0)"
    with pytest.raises(InputError, match="give the class a `region`"):
        plant_of(variant(body))
    assert plant_of(variant(f"region = [(250, 400), (-1, 1)]\n{body}")).outputs == ("angle",)
