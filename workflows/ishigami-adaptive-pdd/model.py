import math


def f(x1, x2, x3):
    return math.sin(x1) * (1 + 0.1 * x3**4) + 7 * math.sin(x2) ** 2
