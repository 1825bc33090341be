"""Loading and calling the user's code, so that its faults read as errors in the input."""

import inspect
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from dzobs_ros.errors import InputError, suggestion
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Values


class DomainError(InputError, ArithmeticError):
    """The user's function has no value at this point, as with √-1, but may have one elsewhere."""


def describe(error: BaseException) -> str:
    """The exception, and the line of the user's code that it came from."""
    text = f"{type(error).__name__}: {error}"
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename != __file__ and "importlib" not in frame.filename
    ]
    # The innermost frames may be a library's; the user's file is the one that we called.
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f"{text} ({own[-1].filename}, line {own[-1].lineno})" if own else text


def instantiate(path: str, parameters: Values) -> Any:
    """An instance of the class `module:Class`, given the parameters as keywords."""
    kind = _find_class(path)
    for method in ("f", "h"):  # before the call, so that only a plant is ever constructed
        if not callable(getattr(kind, method, None)):
            raise InputError(f"model.class: {path} has no method {method}(self, x, u)")
    signature = inspect.signature(kind)
    takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    for key in parameters:
        if key not in signature.parameters and not takes_any:
            hint = suggestion(key, signature.parameters)
            raise InputError(f"model.parameters.{key}: {path} takes no such parameter; {hint}")
    try:
        signature.bind(**parameters)
    except TypeError as error:
        raise InputError(f"model.parameters: {path}: {error}") from None
    try:
        return kind(**parameters)
    except (Exception, SystemExit) as error:
        raise InputError(f"model.class: creating {path} raised {describe(error)}") from None


def _find_class(path: str) -> type:
    module_name, _, class_name = path.partition(":")
    if not all(part.isidentifier() for part in (*module_name.split("."), class_name)):
        raise InputError(
            f"model.class: expected module:Class, such as my_pkg.plants:Pendulum, found '{path}'"
        )
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if f"{module_name}.".startswith(f"{missing}."):
            raise InputError(
                f"model.class: there is no module '{missing}'. Source the workspace that holds "
                "it, or add its folder to PYTHONPATH"
            ) from None
        raise InputError(f"model.class: importing {module_name} raised {describe(error)}") from None
    kind = getattr(module, class_name, None)
    if not isinstance(kind, type):
        classes = [name for name, value in vars(module).items() if isinstance(value, type)]
        hint = suggestion(class_name, classes)
        raise InputError(f"model.class: {module_name} has no class '{class_name}'; {hint}")
    return kind


class UserFunction:
    """A function of (x, u), or of x alone, that gives an array of a known shape.

    It sees one filter at a time, so it may use `math` and `if`, and gets copies to work on.
    """

    def __init__(self, function: Callable[..., Any], name: str, shape: tuple[int, ...]) -> None:
        self._function, self._name, self._shape = function, name, shape
        self._squeezed = tuple(length for length in shape if length != 1)
        try:
            inspect.signature(function).bind(None, None)
            self._takes_inputs = True
        except (TypeError, ValueError):
            self._takes_inputs = False

    def __call__(self, state: Array, inputs: Any = ()) -> Array:
        if state.ndim == 1:
            return self._once(state, inputs)
        held = np.empty((state.shape[1], len(inputs)))
        for index, each in enumerate(inputs):
            held[:, index] = each
        results = np.full((*self._shape, state.shape[1]), np.nan)
        for index, (column, own) in enumerate(zip(state.T, held, strict=True)):
            try:
                results[..., index] = self._once(column, own)
            except DomainError:
                continue  # this filter has diverged; the others go on
        return results

    def _once(self, state: Array, inputs: Any) -> Array:
        try:
            if self._takes_inputs:
                result = self._function(state.copy(), np.array(inputs, dtype=float))
            else:
                result = self._function(state.copy())
        except (Exception, SystemExit) as error:
            kind = DomainError if isinstance(error, (ArithmeticError, ValueError)) else InputError
            point = ", ".join(f"{value:.4g}" for value in state[:8])
            raise kind(f"{self._name} at [{point}] raised {describe(error)}") from None
        try:
            array = np.array(result)
            if array.dtype == float and array.shape == self._shape:
                return array
            if array.dtype.kind in "fiub" and array.squeeze().shape == self._squeezed:
                return array.astype(float, copy=False).reshape(self._shape)
        except ValueError:  # rows of unequal length
            pass
        expected = "x".join(map(str, self._shape))
        raise InputError(f"{self._name} must return {expected} real numbers, found {result!r:.80}")
