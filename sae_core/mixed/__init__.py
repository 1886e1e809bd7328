"""One engine for every linear mixed model over areas and months. docs/engine.md has its formulas.

A model is a `Problem`: data, and a sum of `Term`s. `Mixed` solves it at given parameters,
`maximise` finds those, and mse.py and draws.py say how wrong the result may be.

Arrays are (m, T) for m areas and T months, or (m, T, k) for k such arrays at once. G is the
covariance of all effects, V that of the direct estimates, and P is REML's projection, which is
zero wherever there is no direct estimate.
"""
