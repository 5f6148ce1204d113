def branches(x1, x2):
    along, across = (x1 + x2) / 2**0.5, x1 - x2
    return {"ahead": 3 + 0.1 * across**2 - along, "behind": 3 + 0.1 * across**2 + along, "across": across}
