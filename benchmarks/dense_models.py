"""The further models' formulas, written literally in dense NumPy. They stand in for R's packages.

Each takes arrays of direct estimates y, variances psi and covariates x, all sampled.
"""

import numpy as np
from numpy.linalg import inv
from scipy.optimize import minimize_scalar


def spatial(y, psi, x, w):
    """Give the REML estimates and their MSEs, by Fisher scoring from where R's sae starts."""
    one = np.eye(len(y))
    at = np.array([np.median(psi), 0.5])
    for _ in range(200):
        s, rho = at
        c = inv((one - rho * w).T @ (one - rho * w))
        d = 2 * rho * w.T @ w - w - w.T
        slopes = [c, -s * c @ d @ c]
        v = s * c + np.diag(psi)
        vi = inv(v)
        q = inv(x.T @ vi @ x)
        p = vi - vi @ x @ q @ x.T @ vi
        moved = [p @ each for each in slopes]
        score = [(y @ each @ p @ y - np.trace(each)) / 2 for each in moved]
        j = inv([[np.sum(a * b.T) / 2 for b in moved] for a in moved])
        step = j @ score
        if (np.abs(step / at) < 1e-6).all():
            break
        at = (at + step).clip([s / 10, -0.99], [np.inf, 0.99])
    g = s * c
    beta = q @ x.T @ vi @ y
    r = one - g @ vi
    lines = [r @ each @ vi for each in slopes]
    cdc = c @ d @ c
    bends = 2 * j[0, 1] * -cdc + j[1, 1] * 2 * s * (cdc @ d @ c - c @ w.T @ w @ c)
    g3 = sum(j[a, b] * np.sum(lines[a] @ v * lines[b], axis=1) for a in (0, 1) for b in (0, 1))
    mse = np.diag(r @ g + r @ x @ q @ (r @ x).T - r @ bends @ r.T / 2) + 2 * g3
    return x @ beta + g @ vi @ (y - x @ beta), mse


def fay_herriot(y, psi, x, restricted):
    """Give the model variance, beta and the log likelihood, by a bounded search as in emdi."""

    def at(s):
        vi = inv(np.diag(psi + s))
        q = inv(x.T @ vi @ x)
        p = vi - vi @ x @ q @ x.T @ vi
        height = -np.log(2 * np.pi * (psi + s)).sum() - y @ p @ y
        return (height + restricted * np.linalg.slogdet(q)[1]) / 2, q @ x.T @ vi @ y

    options = {"xatol": 1e-9 * y.var()}
    s = minimize_scalar(lambda s: -at(s)[0], bounds=(0, y.var()), options=options).x
    height, beta = at(s)
    return s, beta, height


def arcsine(y, psi, x, replicates):
    """Give the estimates and their bootstrap MSEs. Both inputs are on the arcsine scale."""

    def estimate(y):
        s, beta, _ = fay_herriot(y, psi, x, restricted=True)
        gamma = s / (s + psi)
        mu = (gamma * y + (1 - gamma) * (x @ beta)).clip(0, np.pi / 2)
        return (1 - np.cos(2 * mu) * np.exp(-2 * gamma * psi)) / 2, s, beta

    found, s, beta = estimate(y)
    rng = np.random.default_rng(1)
    errors = []
    for _ in range(replicates):
        truth = rng.normal(x @ beta, np.sqrt(s))
        errors.append(
            estimate(rng.normal(truth, np.sqrt(psi)))[0] - np.sin(truth.clip(0, np.pi / 2)) ** 2
        )
    return found, np.mean(np.square(errors), axis=0)


def ybarra_lohr(y, psi, x, c):
    """Give the estimates and their jackknife MSEs. `c`, (m, p, p), has the errors' variances."""

    def estimate(kept):
        w = np.ones(len(y))
        for _ in range(1000):
            matrix = sum(w[i] * (np.outer(x[i], x[i]) - c[i]) for i in kept)
            beta = inv(matrix) @ sum(w[i] * x[i] * y[i] for i in kept)
            noise = c @ beta @ beta
            s = max(0, ((y - x @ beta) ** 2 - psi - noise)[kept].sum() / (len(kept) - x.shape[1]))
            last, w = w, 1 / (s + noise + psi)
            if np.allclose(w, last, rtol=1e-10, atol=0):
                break
        gamma = (s + noise) * w
        return np.array([gamma * y + (1 - gamma) * (x @ beta), gamma * psi])

    areas = np.arange(len(y))
    whole = estimate(areas)
    shifts = np.array([estimate(np.delete(areas, area)) - whole for area in areas])
    return whole[0], whole[1] + (1 - 1 / len(y)) * (shifts[:, 0] ** 2 - shifts[:, 1]).sum(axis=0)


def backward_aic(y, psi, x):
    """Give the columns that backward selection keeps. The first is the intercept."""

    def aic(columns):
        return 2 * (len(columns) + 1) - 2 * fay_herriot(y, psi, x[:, columns], restricted=False)[2]

    kept = list(range(x.shape[1]))
    now = aic(kept)
    while len(kept) > 1:
        fewer = [[each for each in kept if each != dropped] for dropped in kept[1:]]
        value, columns = min((aic(each), each) for each in fewer)
        if value >= now:
            break
        now, kept = value, columns
    return kept
