import numpy as np


def ishigami(x1, x2, x3):
    a, b, c = (2 * np.pi * x - np.pi for x in (x1, x2, x3))
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)
