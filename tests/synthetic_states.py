"""Synthetic inputs in the shape of a national survey, for tests that only need some data."""

import numpy as np
import pandas as pd

from schemas.months import month_range

IDS = [f"{number:02}" for number in range(1, 57) if number not in (3, 7, 14, 43, 52)]
PROVINCES = [
    "Pacific", "Mountain", "Lakes", "Plains", "Delta", "Highlands", "Islands", "Coast", "Valley",
]  # fmt: skip
_ADULTS = {"06": 31e6, "48": 23e6, "12": 18e6, "11": 0.5e6, "15": 1.1e6, "56": 0.45e6}
_DESIGN_EFFECT = 1.2


def synthetic_states(seed=3):
    """Give the five input tables of 51 areas in nine provinces, from 2022-01 to 2023-12."""
    rng = np.random.default_rng(seed)
    areas = pd.DataFrame({"area_id": IDS, "area_name": [f"Synthetic {each}" for each in IDS]})
    areas["province"] = np.resize(PROVINCES[::-1], len(IDS))
    areas.loc[areas.area_id.isin(["06", "15"]), "province"] = "Pacific"
    sizes = pd.Series(np.exp(rng.uniform(13, 16.1, len(IDS))))
    rows = areas.assign(
        adults=areas.area_id.map(_ADULTS).fillna(sizes),
        working_age=rng.normal(0.78, 0.02, len(IDS)),
        claims=rng.uniform(0.002, 0.012, len(IDS)),
        jobless=rng.normal(0, 0.003, len(IDS)),
        working=rng.normal(0, 0.02, len(IDS)),
    )
    rows = pd.DataFrame({"month": month_range("2022-01", "2023-12")}).merge(rows, "cross")
    rows["adults"] *= rng.normal(1, 0.001, len(rows))
    rows["claims"] *= rng.lognormal(0, 0.1, len(rows))
    keys = rows[["month", "area_id"]]
    auxiliary = keys.assign(
        ei_beneficiaries=(rows.claims * rows.adults).astype(int),
        pop_15_64=(rows.working_age * rows.adults).astype(int),
        pop_65_plus=((1 - rows.working_age) * rows.adults).astype(int),
    )
    truth = {
        "employment_rate": 0.6 + 0.8 * (rows.working_age - 0.78) + rows.working,
        "unemployment_rate": 0.025 + 1.6 * rows.claims + rows.jobless,
    }
    respondents = (200 + rows.adults / 16_000) * rng.uniform(0.9, 1.1, len(rows))
    direct = {
        name: keys.assign(indicator=name, **_survey(rng, truth[name], part * respondents))
        for name, part in zip(truth, (1, 0.6), strict=True)
    }
    employed = rows[["month", "province"]].assign(
        indicator="employment",
        estimate=(direct["employment_rate"].estimate * rows.adults).round(),
        variance=(direct["employment_rate"].variance * rows.adults**2).round(),
    )
    truth["employment"] = truth["employment_rate"] * rows.adults
    reference = [keys.assign(indicator=name, value=value) for name, value in truth.items()]
    return {
        "areas": areas,
        "auxiliary": auxiliary,
        "direct": pd.concat(direct.values()).sort_values("month", kind="stable"),
        "totals": employed.groupby(["month", "province", "indicator"], as_index=False).sum(),
        "reference": pd.concat(reference).sort_values("month", kind="stable"),
    }


def _survey(rng, rate, respondents):
    effective = (respondents / _DESIGN_EFFECT).astype(int)
    estimate = rng.binomial(effective, rate) / effective
    variance = estimate * (1 - estimate) / effective * rng.lognormal(0, 0.2, len(rate))
    return {
        "estimate": estimate.round(8),
        "variance": variance.round(12),
        "sample_size": respondents.astype(int),
    }
