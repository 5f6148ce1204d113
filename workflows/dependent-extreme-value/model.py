import numpy as np


def density(x):
    """The mixed derivative of the distribution function exp(-exp(-x1) - exp(-x2) + 1 / (exp(x1) + exp(x2)))."""
    a, b = np.exp(x).T
    total = a + b
    slopes = (1 / a - a / total**2) * (1 / b - b / total**2)
    return np.exp(1 / total - 1 / a - 1 / b) * (slopes.clip(0) + 2 * a * b / total**3)


def margin(x1, x2):
    return 49 - x1**2 - x2**2
