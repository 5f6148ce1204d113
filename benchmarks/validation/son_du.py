"""Four moments by dimension reduction and by least-angle regression."""

from collections.abc import Iterator

from ..common import run_workflow, table

TITLE = "Son and Du: dimension reduction"

MOMENTS = ("mean", "std", "skewness", "kurtosis")
METHODS = {
    "univariate": {"fit": "dimension-reduction", "reduction": 1, "points": 5},
    "bivariate": {"fit": "dimension-reduction", "reduction": 2, "points": 5},
    "trivariate": {"fit": "dimension-reduction", "reduction": 3, "points": 5},
    "LARS": {"fit": "lars", "runs": 1000},
}
EXAMPLES = {
    "one-bay-frame": (
        "Example 1, the frame (their Table 2).",
        (270.0, 103.271487, -0.528376, 3.615038),
        dict.fromkeys(["bivariate", "trivariate", "LARS"], ("270.0000", "103.2703", "-0.5261", "3.5897")),
    ),
    "roof-truss": (
        "Example 2, the roof (their Table 4). The printed mean does not follow from the printed inputs.",
        (6.29178e-3, 2.42784e-3, -0.3001, 3.162),
        {
            "bivariate": ("0.0064", "0.0024", "-0.3000", "3.1485"),
            "trivariate": ("0.0064", "0.0024", "-0.3000", "3.1620"),
            "LARS": ("0.0064", "0.0024", "-0.2995", "3.1610"),
        },
    ),
    "twenty-three-bar-truss": (
        "Example 4, the truss of 23 bars (their Table 8).",
        (0.079401, 0.011812, 0.4089, 3.306),
        {
            "bivariate": ("0.0794", "0.0118", "0.4131", "3.3429"),
            "trivariate": ("0.0794", "0.0118", "0.4086", "3.3039"),
            "LARS": ("0.0794", "0.0118", "0.4084", "3.3032"),
        },
    ),
}


def sections() -> Iterator[str]:
    yield "Third-order Hermite expansions, with five Gauss points for each input. The paper's values are in brackets."
    for workflow, (caption, reference, printed) in EXAMPLES.items():
        rows: list[list[object]] = [["reference", None, *reference]]
        for name, keys in METHODS.items():
            method = {"name": "pce", "polynomials": "hermite", "order": 3, **keys}
            result = run_workflow(f"{workflow}/study.toml", method=method, limit_states={}).to_dict()
            (output,) = result["outputs"].values()
            cells = [f"{output[moment]:.5g}" for moment in MOMENTS]
            if name in printed:
                cells = [f"{ours} ({theirs})" for ours, theirs in zip(cells, printed[name], strict=True)]
            rows.append([name, result["runs"]["used"], *cells])
        yield caption
        yield table(["method", "runs", *MOMENTS], rows, digits=5)
