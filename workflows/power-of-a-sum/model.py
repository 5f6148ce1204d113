def f(q, **inputs):
    return (2 * sum(inputs.values()) / len(inputs)) ** q
