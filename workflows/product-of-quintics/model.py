import math


def f(x1, x2, x3, x4, x5):
    return math.prod((3 / i * x**5 + 1) / (1 + 0.5 / i) for i, x in enumerate((x1, x2, x3, x4, x5), 1))
