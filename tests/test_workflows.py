"""The shipped workflows, against answers computed independently."""

import shutil

import numpy as np
import pytest

import uqflow
from support import WORKFLOWS, cli_json, covers, solve_workflow


def test_ten_bar_truss_on_a_local_cluster(tmp_path):
    shutil.copy(WORKFLOWS / "ten-bar-truss/study.toml", tmp_path)
    result = cli_json("run", tmp_path / "study.toml", "--workers", 2)
    assert result["runs"] == {"used": 400, "executed": 400, "cached": 0, "failed": 0}
    deflection, stress = result["outputs"]["deflection"], result["outputs"]["stress"]
    assert deflection["mean"] == pytest.approx(1.339243, rel=1e-3)
    assert deflection["std"] == pytest.approx(0.144093, rel=1e-2)
    assert result["limit_states"]["too_soft"]["probability"] == pytest.approx(1.148e-2, rel=0.1)
    assert covers(stress["intervals"]["mean"], 6963.80) and covers(stress["intervals"]["std"], 993.06)
    assert covers(result["limit_states"]["overstressed"]["interval"], 7.21e-4)


def test_thirteen_bar_truss(tmp_path):
    result = solve_workflow("thirteen-bar-truss", tmp_path).to_dict()
    deflection = result["outputs"]["deflection"]
    assert deflection["mean"] == pytest.approx(0.386709, rel=1e-3)
    assert deflection["std"] == pytest.approx(0.042923, rel=1e-2)
    assert covers(result["limit_states"]["too_soft"]["interval"], 2.87e-5)
    assert covers(result["limit_states"]["overstressed"]["interval"], 2.72e-3)


def test_twenty_three_bar_truss(tmp_path):
    deflection = solve_workflow("twenty-three-bar-truss", tmp_path).to_dict()["outputs"]["deflection"]
    assert deflection["mean"] == pytest.approx(0.079401, rel=1e-3)
    assert deflection["std"] == pytest.approx(0.011812, rel=1e-2)
    assert (deflection["skewness"], deflection["kurtosis"]) == pytest.approx((0.4089, 3.306), abs=0.05)


@pytest.mark.needs("ccx")
def test_calculix_cantilever_agrees_with_beam_theory(tmp_path):
    def euler_bernoulli(E, width, height, load, length, density):
        stiffness = E * width * height**3 / 12
        circular = 1.87510407**2 * np.sqrt(stiffness / (density * width * height * length**4))
        return {"tip": load * length**3 / (3 * stiffness), "frequency": circular / (2 * np.pi)}

    theory = solve_workflow("calculix-cantilever", tmp_path, model=euler_bernoulli, limit_states={}).to_dict()
    solved = uqflow.run(tmp_path / "study.toml", workers=2, progress=False).to_dict()
    assert solved["runs"] == {"used": 80, "executed": 80, "cached": 0, "failed": 0}
    for name, expected in theory["outputs"].items():
        for moment in ("mean", "std"):  # CalculiX's beams are solids, and so a little stiffer at the clamp
            assert solved["outputs"][name][moment] == pytest.approx(expected[moment], rel=0.01)
