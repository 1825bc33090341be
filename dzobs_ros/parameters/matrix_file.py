"""`model.file`: the matrices of a linear plant, from NumPy's .npz or MATLAB's .mat."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.parameters.checking import check
from dzobs_ros.settings import MAX_STATES, Setting, Values

_SPELLINGS = {
    **{key: (key, key.lower()) for key in "ABCD"},
    "sample_time": ("sample_time", "Ts", "dt"),
}
_LARGEST_MEMBER = 32 * MAX_STATES**2  # bytes


def anchored(values: Values, folder: Path) -> dict[str, Any]:
    """The tree of a parameter file, with a relative `model.file` taken from the file's folder."""
    model = values.get("model")
    if not isinstance(model, Mapping) or not isinstance(model.get("file"), str):
        return dict(values)
    return {**values, "model": {**model, "file": str(folder / _path(model["file"]))}}


def with_matrices(values: Values) -> dict[str, Any]:
    """The tree with `model.file` replaced by what that file holds, as if it had been typed."""
    model = values.get("model")
    if not isinstance(model, Mapping) or model.get("file") is None:
        return dict(values)
    if str(model.get("type")).strip().lower() != "linear":
        return dict(values)  # the schema says whose key it is
    path = _path(check(Setting("text", "Give a path.", required=True), model["file"], "model.file"))
    try:
        found = _settings(_load(path), model)
    except InputError as error:
        raise InputError(f"model.file: {path}: {error}") from None
    typed = {key: value for key, value in model.items() if key != "file" and value is not None}
    return {**values, "model": {**found, **typed}}


def _path(text: str) -> Path:
    try:
        return Path(text.strip()).expanduser()
    except RuntimeError:  # no such user
        return Path(text)


def _load(path: Path) -> dict[str, Any]:
    readers = {".npz": _load_npz, ".mat": _load_mat}
    if path.suffix.lower() not in readers:
        raise InputError("expected a .npz, from numpy.savez, or a .mat")
    if not path.is_file():
        raise InputError("there is no such file")
    try:
        return readers[path.suffix.lower()](path)
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise anything in these readers
        raise InputError(f"cannot be read: {error}") from None


def _load_npz(path: Path) -> dict[str, Any]:
    found = {}
    with zipfile.ZipFile(path) as archive:
        members = {each.filename.removesuffix(".npy"): each for each in archive.infolist()}
        for name, key in _wanted(members).items():
            if members[name].file_size > _LARGEST_MEMBER:
                raise InputError(f"{name} is over the limit of {MAX_STATES}x{MAX_STATES}")
            with archive.open(members[name]) as member:
                try:
                    found[key] = np.lib.format.read_array(member, allow_pickle=False)
                except ValueError:
                    raise InputError(
                        f"{name} is no array of numbers. Pickles are never loaded"
                    ) from None
    return found


def _load_mat(path: Path) -> dict[str, Any]:
    from scipy import io, sparse  # slow to import, and seldom needed

    try:
        shapes = {name: shape for name, shape, _ in io.whosmat(str(path))}
    except NotImplementedError:
        raise InputError("is in the format of MATLAB 7.3; save it with -v7") from None
    except TypeError:  # how SciPy fails on an object
        shapes = {}
    wanted = _wanted(shapes)
    for name in wanted:
        if math.prod(shapes[name]) > MAX_STATES**2:
            raise InputError(f"{name} is over the limit of {MAX_STATES}x{MAX_STATES}")
    loaded = io.loadmat(str(path), variable_names=list(wanted))
    return {
        key: loaded[name].toarray() if sparse.issparse(loaded[name]) else loaded[name]
        for name, key in wanted.items()
    }


def _wanted(names: Mapping[str, Any]) -> dict[str, str]:
    """The key that each useful variable stands for. MATLAB's own examples write a, b, c, d."""
    wanted = {}
    for key, spellings in _SPELLINGS.items():
        if name := next((each for each in spellings if each in names), None):
            wanted[name] = key
    if "A" not in wanted.values():
        raise InputError(
            f"has no variable A; it has {', '.join(list(names)[:20]) or 'no matrices'}. Save A, B, "
            "C and D by those names. For an ss object, MATLAB's ssdata gives them"
        )
    return wanted


def _settings(arrays: Mapping[str, Any], typed: Values) -> dict[str, Any]:
    for key, array in arrays.items():
        if array.dtype.kind not in "fiub" or array.ndim > 2 or not np.isfinite(array).all():
            raise InputError(f"{key} must be a matrix of finite real numbers")
    arrays = {key: array.astype(float) for key, array in arrays.items() if array.size}
    found = _sample_time(arrays.pop("sample_time", np.zeros(1)), typed)
    if "D" in arrays and not arrays["D"].any():  # often a lone 0, whatever its true size
        del arrays["D"]
    for key in filter(typed.get, arrays):
        raise InputError(f"it has {key}, and so has the parameter file. Keep one of them")
    n = len(np.atleast_2d(arrays.get("A", [])))
    shapes = {"A": (n, -1), "B": (n, -1), "C": (-1, n)}
    for key, array in arrays.items():
        if array.ndim < 2 and key in shapes and array.size % n == 0:
            arrays[key] = array.reshape(shapes[key])
    for names, letter, key, axis in (
        ("states", "x", "A", 0),
        ("inputs", "u", "B", -1),
        ("outputs", "y", "C", 0),
    ):
        if key in arrays:
            found[names] = [f"{letter}{i}" for i in range(arrays[key].shape[axis])]
    return {**found, **{key: array.tolist() for key, array in arrays.items()}}


def _sample_time(stored: Any, typed: Values) -> dict[str, Any]:
    """0 stands for continuous time, and -1 for steps of unknown length, as in MATLAB."""
    if stored.size != 1:
        raise InputError("its sample time must be one number")
    step = float(stored.flat[0])
    given = check(Setting("real", ""), typed.get("sample_time"), "model.sample_time")
    if step < 0.0 and given is None:
        raise InputError("the plant is discrete, with no sample time. Give model.sample_time")
    if step > 0.0 and given is not None and not math.isclose(step, given, rel_tol=1e-6):
        raise InputError(f"its sample time is {step:g} s, but model.sample_time is {given:g}")
    return {"sample_time": step} if step > 0.0 else {}
