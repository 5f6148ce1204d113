"""Peak memory and time for 10,000 components from 500 runs, beside one scalar: `python -m benchmarks.vectors`."""

import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import uqflow

from .common import table

TIMES = np.linspace(0, 5, 10_000)
INPUTS = {name: {"distribution": "uniform", "lower": 0.8, "upper": 1.2} for name in ("size", "decay", "pitch", "phase")}
GPCE = {"name": "gpce", "order": 6, "runs": 500}


def response(size: float, decay: float, pitch: float, phase: float) -> uqflow.Series:
    return uqflow.Series(TIMES, size * np.exp(-decay * TIMES / 2) * np.cos(4 * pitch * TIMES + phase))


def last_value(**inputs: float) -> float:
    return float(np.asarray(response(**inputs).values)[-1])


def measure(vector: bool, method: dict[str, object]) -> tuple[float, float]:
    """MiB and processor seconds, from the first run to the JSON."""
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        study = uqflow.Study(inputs=INPUTS, model=response if vector else last_value, method=method, folder=folder)
        uqflow.run(study, workers=0, progress=False).to_dict()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, time.process_time() - start


if __name__ == "__main__":
    cases = [(False, GPCE), (True, GPCE), (True, {"name": "sampling", "runs": 500})]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [
            [method["name"], len(TIMES) if vector else 1, *pool.submit(measure, vector, method).result()]
            for vector, method in cases
        ]
    print(table(["method", "components", "peak MiB", "processor seconds"], rows, 3))
