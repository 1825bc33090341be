"""`model.file`."""

import numpy as np
import pytest
from scipy import io, sparse

from dzobs_ros import Estimator, InputError, check_parameters, read_parameters

A, B, C = np.array([[0.9, 0.1], [0.0, 0.8]]), np.array([[0.0], [1.0]]), np.array([[1.0, 0.0]])
SPARSE = sparse.csc_matrix(A)
TEXT = """/**:
  ros__parameters:
    model: {type: linear, file: %s}
    sensors:
      s: {topics: [/y], type: std_msgs/Float64, outputs: {y0: {field: data, std: 0.1}}}
"""


def read(folder, model):
    (folder / "params.yaml").write_text(TEXT % model)
    return read_parameters(folder / "params.yaml")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("p.npz", lambda path: np.savez(path, A=A, B=B, C=C, D=np.zeros((1, 1)), dt=0.1)),
        ("p.npz", lambda path: np.savez_compressed(path, A=A, B=[0, 1], C=[1, 0], Ts=0.1)),
        ("P.MAT", lambda path: io.savemat(path, {"A": A, "B": B, "C": C, "D": 0, "Ts": 0.1})),
        ("p.mat", lambda path: io.savemat(path, {"a": SPARSE, "b": B, "c": C, "Ts": 0.1})),
    ],
)
def test_the_matrices_come_from_beside_the_parameter_file(name, save, tmp_path):
    save(str(tmp_path / name))
    parameters = read(tmp_path, name)
    model = Estimator(parameters, lambda _: None).tracker.model
    assert [M.tolist() for M in (model.A, model.B, model.C)] == [M.tolist() for M in (A, B, C)]
    assert (model.states, model.inputs, model.sample_time) == (("x0", "x1"), ("u0",), 0.1)
    assert check_parameters(parameters) == parameters
    assert read(tmp_path, f"{name}, states: [p, q]")["model"]["states"] == ["p", "q"]


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


@pytest.mark.parametrize(
    ("arrays", "typed", "cause"),
    [
        ({"A": np.array([Trap()]), "C": C}, "", "Pickles are never loaded"),
        ({"M": A}, "", "no variable A; it has M"),
        ({"A": A * 1j, "C": C}, "", "A must be a matrix of finite real"),
        ({"A": A, "C": C * np.nan}, "", "C must be a matrix of finite real"),
        ({"A": np.zeros((500, 500)), "C": C}, "", "over the limit"),
        ({"A": A, "C": C}, ", A: [1, 0, 0, 1]", "Keep one of them"),
        ({"A": A, "C": C, "Ts": -1}, "", "Give model.sample_time"),
        ({"A": A, "C": C, "Ts": 0.1}, ", sample_time: 0.2", "is 0.1 s, but"),
        ({"A": A, "C": np.ones((1, 3))}, "", "model.C: expected 1x2"),
    ],
)
def test_a_refusal_names_its_cause(arrays, typed, cause, tmp_path):
    np.savez_compressed(tmp_path / "p.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        Estimator(read(tmp_path, f"p.npz{typed}"))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("p.npz", None, "no such file"),
        ("p.npz", b"1, 2", "cannot be read"),
        ("p.mat", b"", "cannot be read"),
        ("p.mat", b"MATLAB 7.3".ljust(124) + b"\0\2IM", "-v7"),
        ("p.pkl", b"", "expected a .npz"),
    ],
)
def test_another_kind_of_file_is_refused(name, content, cause, tmp_path):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read(tmp_path, name)
