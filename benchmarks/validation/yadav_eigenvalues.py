"""The oscillators, run here, and the graded plate, as `benchmarks/plate.py` last measured it."""

import json
from collections.abc import Iterator

import numpy as np

from .. import oscillators
from ..common import run_workflow, table
from ..plate import RESULTS

TITLE = "Yadav: random eigenvalue problems"


def sections() -> Iterator[str]:
    yield from two_masses()
    yield from three_masses()
    yield from absorber()
    yield from plate()


def _moments(found: dict, direct: dict[str, np.ndarray]) -> list[list[object]]:
    return [
        [f"`{name}`, {moment}", float(getattr(values, moment)()), found["outputs"][name][moment]]
        for name, values in direct.items()
        for moment in ("mean", "std")
    ]


def two_masses() -> Iterator[str]:
    found, direct = run_workflow("two-mass-oscillator/study.toml").to_dict(), oscillators.two_masses(2**20)
    first, second = direct.values()
    events = {
        "first_low": ("P(λ₁ < 780)", first < 780),
        "second_low": ("P(λ₂ < 1200)", second < 1200),
        "both_low": ("P(both)", (first < 780) & (second < 1200)),
    }
    rows = _moments(found, direct)
    rows.append(["covariance", float(np.cov(first, second)[0, 1]), found["covariance"]["lambda1"]["lambda2"]])
    rows += [[label, hit.mean(), found["limit_states"][name]["probability"]] for name, (label, hit) in events.items()]
    yield "### Two masses (3.5.3, 4.6.2)"
    yield (
        f"`workflows/two-mass-oscillator`, by a fifth-order Hermite `pce` in {found['runs']['used']:,} runs. "
        "The thesis gives plots alone. The reference is the closed form at 2²⁰ Sobol points."
    )
    yield table(["quantity", "reference", "uqflow"], rows, digits=5)


def three_masses() -> Iterator[str]:
    found = run_workflow("three-mass-oscillator/study.toml").to_dict()
    printed, means, variances = ("0.060", "1.219", "7.585"), (1.002219, 4.21265, 8.95513), (0.060251, 1.2174, 7.5886)
    rows = [
        [f"`{name}`", mean, output["mean"], paper, variance, output["std"] ** 2]
        for (name, output), paper, mean, variance in zip(
            found["outputs"].items(), printed, means, variances, strict=True
        )
    ]
    yield "### Three masses (5.5.2, 6.5.2)"
    yield (
        f"`workflows/three-mass-oscillator`, by a third-order Hermite `pce` in {found['runs']['used']:,} runs. "
        "The thesis's variances are its Monte Carlo column of Table 6.2."
    )
    yield table(["", "mean: reference", "uqflow", "variance: thesis", "reference", "uqflow"], rows, digits=5)


def absorber() -> Iterator[str]:
    found = run_workflow("damped-oscillator/study.toml").to_dict()
    yield "### Complex modes"
    yield (
        f"`workflows/damped-oscillator`, by `gpce` in {found['runs']['used']} runs. It is not from the thesis, which "
        "does not print its damped beam's matrices. The reference is the characteristic quartic's roots at 2¹⁵ "
        "Sobol points."
    )
    yield table(["quantity", "reference", "uqflow"], _moments(found, oscillators.absorber(2**15)), digits=5)


def plate() -> Iterator[str]:
    measured = json.loads(RESULTS.read_text())
    labels = {
        "sampling": "Sobol sampling",
        "adaptive": "bivariate `adaptive-pdd`",
        "logarithmic": "univariate logarithmic `pdd`",
    }
    quantities = {
        "mean": lambda output: output["mean"],
        "std": lambda output: output["std"],
        "5% quantile": lambda output: output["quantiles"]["0.05"],
        "error, as reported": lambda output: output["error"] and f"{output['error']:.3f}",
        "error, at the sample": lambda output: output.get("true_error") and f"{output['true_error']:.3f}",
    }
    rows = [
        [quantity, label, measured[part]["runs"], *cells]
        for quantity, read in quantities.items()
        for part, label in labels.items()
        if any(cells := [read(output) for output in measured[part]["outputs"].values()])
    ]
    yield "### Functionally graded plate (4.6.3, 6.5.3)"
    yield (
        "`workflows/graded-plate` in CalculiX 2.20, with all 34 inputs, as measured by `python -m benchmarks.plate`. "
        "The mesh is 40 × 4 eight-node shells, where the thesis has 40 × 20. The thesis gives plots alone, so the "
        "reference is a sample of the same model, too small to check far tails. Frequencies are in rad/s. An error is "
        "root-mean-square, over the standard deviation; at the sample, it is taken over the last 384 points. "
        f"`adaptive-pdd` ended with the status `{measured['adaptive']['status']}`."
    )
    yield table(["quantity", "method", "runs", *(f"ω{digit}" for digit in "₁₂₃₄₅₆")], rows)
    yield "The largest difference from an 80 × 20 mesh, over the six frequencies of four random plates:"
    yield table(
        ["along × across", *measured["mesh"]], [["difference", *(f"{e:.2%}" for e in measured["mesh"].values())]]
    )
