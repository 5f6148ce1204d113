import math


def arm(modulus, poisson, load, **sizes):
    """Power laws, whose moments are known: a product of powers of lognormal inputs is lognormal."""
    stress = 2e5 * load * math.prod(sizes[f"x{i}"] ** (-0.5 / i) for i in range(1, 32))
    return {"stress": stress, "strain": 1e-3 * stress * poisson**0.1 / modulus}
