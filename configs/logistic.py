"""A plain function as a model: the logistic map."""

import math


def logistic(r=3.2, steps=1000, rng=None):
    """Lyapunov exponent of the logistic map"""
    x = rng.uniform(0.1, 0.9)
    for _ in range(200):
        x = r * x * (1 - x)
    total = 0.0
    for _ in range(steps):
        x = r * x * (1 - x)
        total += math.log(max(abs(r * (1 - 2 * x)), 1e-300))
    lyapunov = total / steps
    return {"lyapunov": lyapunov, "chaotic": lyapunov > 0}
