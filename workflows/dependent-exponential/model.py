import numpy as np


def density(x):
    x1, x2 = x.T
    return np.exp(-x1 - x2 - x1 * x2) * ((1 + x1) * (1 + x2) - 1)


def margin(x1, x2):
    return 18 - 3 * x1 - 2 * x2
