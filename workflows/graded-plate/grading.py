"""The volume fraction of silicon carbide: 1 at the clamp, 0 at the free end, least certain halfway."""

LENGTH = 2.0


def mean(x):
    return 1 - x / LENGTH


def std(x):
    return x / LENGTH * (1 - x / LENGTH)
