"""A plant that the user wrote as a small Python class."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from dzobs_ros.channels import Inputs
from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.integration import Field, differences
from dzobs_ros.models.plants.linear import PROCESS_DENSITY, check_names
from dzobs_ros.models.plants.nonlinear import Nonlinear
from dzobs_ros.models.plants.probes import first_difference, probes
from dzobs_ros.models.plants.user_code import UserFunction, describe, instantiate
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Entry, Named, Setting, Values


class PythonPlant(Nonlinear):
    """x' = f(x, u), y = h(x, u), from the methods of the user's class."""

    settings: ClassVar[Mapping[str, Entry]] = {
        "class": Setting(
            "text",
            "module:Class, with the methods f and h. Loading the file runs this code.",
            required=True,
        ),
        "parameters": Named(
            "Keyword arguments of the class.", "name", Setting("any", "Passed as it is.")
        ),
        "process_density": PROCESS_DENSITY,
    }

    def __init__(self, values: Values) -> None:
        self.name = values["class"]
        self._source = instantiate(self.name, values.get("parameters", {}))
        self.states, self.inputs, self.outputs = map(self._names, ("states", "inputs", "outputs"))
        check_names(self.states, self.inputs, self.outputs)
        super().__init__(values)
        for key in ("lipschitz", "circle_criterion", "region"):
            setattr(self, key, self._attribute(key))
        n, p = len(self.states), len(self.outputs)
        shapes = {"f": (n,), "h": (p,), "f_jacobian": (n, n), "h_jacobian": (p, n)}
        self._methods = {
            key: UserFunction(method, f"{self.name}.{key}", shape)
            for key, shape in shapes.items()
            if callable(method := self._attribute(key))
        }
        self._test_methods()

    def _attribute(self, key: str) -> object:
        try:
            return getattr(self._source, key, None)
        except Exception as error:  # a property
            raise InputError(f"model.class: {self.name}.{key} raised {describe(error)}") from None

    def _names(self, key: str) -> tuple[str, ...]:
        names = self._attribute(key)
        names = (names,) if isinstance(names, str) else () if names is None else names
        is_list = isinstance(names, Sequence) and all(isinstance(n, str) and n for n in names)
        if not isinstance(names, Sequence) or not is_list or not (names or key == "inputs"):
            raise InputError(
                f'model.class: {self.name} must name its {key}, as in {key} = ("first", "second")'
            )
        return tuple(names)

    def _test_methods(self) -> None:
        """Call each method now, so that a slip shows at configure and not on the robot."""
        for probe in probes(self):
            for key, names, given in (
                ("f", self.states, probe.jacobian),
                ("h", self.outputs, probe.output_jacobian),
            ):
                if f"{key}_jacobian" not in self._methods:
                    continue
                found = differences(self._held(key, probe.inputs), probe.state)
                if entry := first_difference(given, found, probe):
                    raise InputError(
                        f"model.class: {self.name}.{key}_jacobian gives {given[entry]:.5g} for "
                        f"{names[entry[0]]} by {self.states[entry[1]]} at {probe}, but the slope "
                        f"of {key} is {found[entry]:.5g}"
                    )

    def _held(self, key: str, inputs: Inputs) -> Field:
        return lambda state: self._call(key, state, inputs)

    def _call(self, key: str, state: Array, inputs: Inputs) -> Array:
        try:
            return self._methods[key](state, inputs)
        except InputError as error:
            # The estimator counts the sample and goes on; this tells the user why.
            self.notify(f"plant {key}", str(error))
            raise

    def derivative(self, state: Array, inputs: Inputs) -> Array:
        return self._call("f", state, inputs)

    def output(self, state: Array, inputs: Inputs) -> Array:
        return self._call("h", state, inputs)

    def jacobian(self, state: Array, inputs: Inputs) -> Array:
        if "f_jacobian" in self._methods:
            return self._call("f_jacobian", state, inputs)
        return super().jacobian(state, inputs)

    def output_jacobian(self, state: Array, inputs: Inputs) -> Array:
        if "h_jacobian" in self._methods:
            return self._call("h_jacobian", state, inputs)
        return super().output_jacobian(state, inputs)
