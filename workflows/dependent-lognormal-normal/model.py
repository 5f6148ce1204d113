import numpy as np
from scipy.special import ndtri


def from_uniform(u):
    """ln x1 is N(2, 0.3) and x2 is N(1, 1), with a correlation of -0.9."""
    z1, z2 = ndtri(u).T
    return np.column_stack([np.exp(2 + 0.3 * z1), 1 - 0.9 * z1 + np.sqrt(0.19) * z2])


def margin(x1, x2):
    return 2500 - (4 * x1 - 5 * x2**2) ** 2 / 2
