import math


def f(a, b, k):
    return a * b + k


def curved(a, b, k):
    return math.exp(a * b / k)
