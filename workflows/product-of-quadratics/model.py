import math


def f(**inputs):
    return math.prod((3 * x**2 + 1) / 2 for x in inputs.values())
