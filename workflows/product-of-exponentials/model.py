import math


def f(**inputs):
    return math.prod(math.sqrt(0.8) * math.exp(x**2 / 10) for x in inputs.values())
