from pathlib import Path

import numpy as np
import pytest

import uqflow
from uqflow.study.binding import bind
from uqflow_adapters.eigen import Eigen

CHAIN = [[2, -1, 0], [-1, 2, -1], [0, -1, 2]]
CHAIN_EIGENVALUES = 4 * np.sin(np.arange(1, 4) * np.pi / 8) ** 2


def eigen(quantity="frequency", **keys):
    outputs = {str(i): {"quantity": quantity, "mode": i} for i in range(1, len(keys["mass"]) + 1)}
    return bind(Eigen, {"outputs": outputs} | keys, Path())


def values(quantity, inputs=None, **matrices):
    return list(eigen(quantity, **matrices).run(inputs or {}).values())


def test_chain_of_equal_masses():
    system = dict(mass=["m"] * 3, stiffness=CHAIN, inputs={"m": 2.0})
    assert values("eigenvalue", **system) == pytest.approx(CHAIN_EIGENVALUES / 2)
    assert values("imaginary", **system) == pytest.approx(np.sqrt(CHAIN_EIGENVALUES / 2))
    assert values("frequency", **system) == pytest.approx(np.sqrt(CHAIN_EIGENVALUES / 2) / (2 * np.pi))
    assert values("real", **system) == values("damping-ratio", **system) == [0, 0, 0]


@pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0.02), (2.0, 0), (0, 1.3), (5, 3)])
def test_rayleigh_damping_keeps_the_order_of_modes_when_they_are_overdamped(alpha, beta):
    system = dict(mass=[1, 1, 1], stiffness=CHAIN, damping=alpha * np.eye(3) + beta * np.array(CHAIN))
    circular = np.sqrt(CHAIN_EIGENVALUES)
    ratio = alpha / (2 * circular) + beta * circular / 2
    roots = circular * (-ratio + np.sqrt(ratio**2 - 1 + 0j))
    assert values("frequency", **system) == pytest.approx(circular / (2 * np.pi))
    assert values("damping-ratio", **system) == pytest.approx(ratio)
    assert values("real", **system) == pytest.approx(roots.real)
    assert values("imaginary", **system) == pytest.approx(roots.imag)


@pytest.mark.parametrize("coupling", np.linspace(0.5, 3, 7))
def test_of_two_coupled_modes_the_unstable_one_comes_first(coupling):
    system = dict(mass=[1, 1], stiffness=[[4, coupling], [-coupling, 4]])
    growth = np.sqrt(-4 + 1j * coupling).real
    assert values("real", **system) == pytest.approx([growth, -growth])
    largest = eigen(**system, outputs={"growth": {"quantity": "real"}})
    assert largest.run({}) == pytest.approx({"growth": growth})
    assert "stiffness matrix is not symmetric" in largest.check({})[0]


def test_modes_that_have_not_coupled_do_not_grow_at_all():
    for friction in np.linspace(0.1, 0.9, 9):
        assert values("real", mass=[1, 1.3], stiffness=[[2, 1 - friction], [1, 5]]) == [0, 0]


@pytest.mark.parametrize("damping", [{}, {"damping": [[0.1, -0.1], [-0.1, 0.1]]}])
@pytest.mark.parametrize("k", [0.7, 1.3, 3.1, 1e6 / 3])
def test_a_rigid_body_has_no_frequency_to_speak_of(k, damping):
    rigid, elastic = values("frequency", mass=[1.1, 3], stiffness=[[k, -k], [-k, k]], **damping)
    assert elastic == pytest.approx(np.sqrt(k / 1.1 + k / 3) / (2 * np.pi))
    assert 0 <= rigid < 1e-6 * elastic


@pytest.mark.parametrize(
    ("formula", "expected"),
    [("-x**2 + 10", 1), ("2 * x^2", 18), (" sqrt(x + 1)\n / 4", 0.5), ("k[1] − cos(pi)", 6), ("\u00b5 * 1e3", 2000)],
)
def test_formulas(formula, expected):
    inputs = {"x": 3.0, "k": [4.0, 5.0], "\u00b5": 2}
    assert values("eigenvalue", inputs, mass=[1], stiffness=[formula]) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stiffness": ["springs"]}, r"stiffness\[1\]: .*did you mean 'spring'"),
        ({"stiffness": [["2 spring"]]}, r"stiffness\[1\]\[1\]: .*not a formula"),
        ({"stiffness": ["spring.real"]}, "not a formula"),
        ({"stiffness": ["print(1)"]}, "not a formula"),
        ({"stiffness": ["1" + "+1" * 5000]}, "not a formula"),
        ({"stiffness": ["9**9**9"]}, "has no value"),
        ({"stiffness": ["k[2]"]}, r"k\[0\] to k\[1\]"),
        ({"stiffness": [1, 2]}, "stiffness: has 2 rows"),
        ({"stiffness": [[1, 2]]}, r"stiffness\[1\]: must be a row of 1"),
        ({"stiffness": [-1]}, "without positive stiffness"),
        ({"mass": [0]}, "not positive definite"),
        ({"damping": [1], "quantity": "eigenvalue"}, "complex"),
        ({"outputs": {"f": {"quantity": "real", "mode": 0}}}, "outputs.f.mode: .*from 1 to 1"),
    ],
)
def test_bad_descriptions(keys, message):
    with pytest.raises(uqflow.StudyError, match=message):
        eigen(**{"mass": [1], "stiffness": [1]} | keys).check({"spring": 1.0, "k": [1.0, 2.0]})


def test_unused_inputs_are_named_but_not_a_fields_terms():
    inputs = {"k": [1.0], "k_1": 0.0, "spare": 1.0}
    assert eigen(mass=[1], stiffness=["k[0]"]).check(inputs) == ["No matrix uses spare."]


@pytest.mark.parametrize("damping", [None, [0.3] * 3, [9] * 3])
def test_shapes_of_a_chain_are_sines_of_unit_modal_mass(damping):
    keys = {"damping": damping} if damping else {}
    shapes = np.array(values("shape", mass=[2, 2, 2], stiffness=CHAIN, **keys))
    assert shapes == pytest.approx(np.sin(np.outer([1, 2, 3], [1, 2, 3]) * np.pi / 4) / 2, abs=1e-12)
    assert np.iscomplexobj(shapes) == bool(damping)


def test_a_complex_shape_solves_the_equation_of_motion():
    mass, damping = np.diag([1.0, 2, 3]), np.diag([0.5, 0, 0])
    system = dict(mass=mass, stiffness=CHAIN, damping=damping)
    roots = np.array(values("real", **system)) + 1j * np.array(values("imaginary", **system))
    for root, shape in zip(roots, values("shape", **system), strict=True):
        assert (root**2 * mass + root * damping + CHAIN) @ shape == pytest.approx(np.zeros(3), abs=1e-12)
        assert shape[0] == pytest.approx(abs(shape[0])) and abs(shape.imag).max() > 1e-3


def test_the_sign_of_a_shape_holds_where_its_largest_entry_changes():
    second = [values("shape", mass=[1, last], stiffness=[[2, -1], [-1, 2]])[1] for last in (0.99, 1.01)]
    assert abs(second[0]).argmax() != abs(second[1]).argmax()
    assert second[0] == pytest.approx(second[1], abs=0.02)


def test_shapes_without_a_sure_sign_or_direction():
    outputs = {"phi": {"quantity": "shape", "mode": 2, "reference": 2}}
    with pytest.raises(uqflow.StudyError, match="at rest in mode 2"):
        eigen(mass=[1, 1, 1], stiffness=CHAIN, outputs=outputs).check({})
    assert "sign of phi may flip" in eigen(mass=[1, 1, 1.01], stiffness=CHAIN, outputs=outputs).check({})[0]
    with pytest.raises(uqflow.StudyError, match="shares its frequency"):
        eigen("shape", mass=[1, 1], stiffness=[3, 3]).check({})
