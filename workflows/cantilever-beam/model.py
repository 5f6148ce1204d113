import numpy as np

LENGTH = 100


def beam(R, E, X, Y, w, t):
    return {
        "overstress": 6 * LENGTH * (Y / (w * t**2) + X / (w**2 * t)) - R,
        "displacement": 4 * LENGTH**3 / (E * w * t) * np.hypot(Y / t**2, X / w**2),
    }
