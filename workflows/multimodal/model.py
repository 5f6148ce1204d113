import numpy as np


def response(x1, x2):
    return (x1**2 + 4) * (x2 - 1) / 20 - np.sin(2.5 * x1) - 2
