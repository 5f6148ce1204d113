import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from uqflow.designs.sampling import _mix, draw


@pytest.mark.parametrize("design", ["monte-carlo", "sobol"])
def test_a_longer_design_begins_with_the_shorter(design):
    assert np.array_equal(draw(design, 1000, 5, seed=3)[:37], draw(design, 37, 5, seed=3))


@pytest.mark.parametrize("design", ["monte-carlo", "sobol", "lhs"])
def test_designs_are_standard_normal_and_differ_by_seed(design):
    z = np.hstack([draw(design, 4096, 3, seed) for seed in (0, 1, 2)])
    assert min(stats.kstest(column, "norm").pvalue for column in z.T) > 1e-4
    assert len(np.unique(z[0])) == 9
    assert np.abs(np.corrcoef(z[:, :3].T) - np.eye(3)).max() < 4 / np.sqrt(4096)


@pytest.mark.parametrize(("design", "runs"), [("lhs", 37), ("sobol", 64)])
def test_each_stratum_has_one_point(design, runs):
    strata = np.sort((ndtr(draw(design, runs, 6, seed=1)) * runs).astype(int), axis=0)
    assert np.all(strata == np.arange(runs)[:, None])


def test_scrambling_keeps_the_net():
    cells = (ndtr(draw("sobol", 64, 2, seed=5)) * 8).astype(int)
    assert len(np.unique(cells, axis=0)) == 64


def test_the_hash_is_splitmix64():
    assert _mix(np.zeros(1, np.uint64))[0] == 0xE220A8397B1DCDAF  # its published first output
