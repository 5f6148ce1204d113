def margin(load, span, A1, A2, E1, E2):
    return 0.03 - 0.5 * load * span**2 * (3.81 / (A2 * E2) + 1.13 / (A1 * E1))
