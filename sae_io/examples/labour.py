"""A synthetic labour force survey at Canadian scale. No figure here describes a real place."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import binom, norm

from sae_core.arrays import Array
from sae_io.examples.starter import DEFAULT_MODEL, labour_settings, write_new_files
from sae_io.exports.csv_writing import csv_text
from schemas.months import add_months

AREAS = 659
LATEST_MONTH = "2025-12"
SAMPLING_AUTOCORRELATION = 0.5  # between neighbouring months

# Each province's number of areas and the share of its adults in the sample, from west to east.
_PROVINCES = {
    "British Columbia": (74, 0.0030),
    "Alberta": (72, 0.0030),
    "Saskatchewan": (78, 0.0050),
    "Manitoba": (48, 0.0050),
    "Ontario": (126, 0.0025),
    "Quebec": (132, 0.0025),
    "New Brunswick": (34, 0.0060),
    "Prince Edward Island": (9, 0.0120),
    "Nova Scotia": (31, 0.0060),
    "Newfoundland and Labrador": (55, 0.0060),
}
_DESIGN_EFFECT = 1.3
_CALIBRATION = 0.5  # a total's variance, as a part of its areas' summed variances
_BORDER_SHARE = 0.8


def write_demo_workspace(
    folder: Path,
    *,
    areas: int = AREAS,
    months: int = 24,
    seed: int = 2024,
    model: str = DEFAULT_MODEL,
) -> None:
    tables = synthetic_tables(
        areas=areas, months=months, seed=seed, of_same_persons=model == DEFAULT_MODEL
    )
    tables["direct"] = _with_unsampled_stated(tables["direct"], tables["auxiliary"])
    texts = {f"inputs/{name}.csv": csv_text(table) for name, table in tables.items()}
    settings = labour_settings(model).replace('title = "Labour', 'title = "Synthetic labour')
    settings = settings.replace("Estimations de la", "Estimations synthétiques de la")
    texts["sae.toml"] = "# A demonstration on synthetic data.\n" + settings
    texts["inputs/boundaries.geojson"] = _honeycomb(tables["areas"]["area_id"].unique())
    texts["inputs/README.txt"] = "Synthetic data. `reference` holds the simulated truth.\n"
    write_new_files(folder, texts)


def _with_unsampled_stated(direct: pd.DataFrame, auxiliary: pd.DataFrame) -> pd.DataFrame:
    """Add rows of sample size 0 for the larger unsampled areas, which would otherwise look lost."""
    keys = ["month", "area_id", "indicator"]
    size = auxiliary["pop_15_64"]
    larger = auxiliary.loc[size > size.quantile(0.4), keys[:2]]
    wanted = larger.merge(direct[["indicator"]].drop_duplicates(), "cross")
    rows = (
        direct.merge(wanted, "outer", keys).fillna({"sample_size": 0}).astype({"sample_size": int})
    )
    return rows.sort_values(["month", "indicator", "area_id"], ascending=[True, False, True])


def synthetic_tables(
    *, areas: int = AREAS, months: int = 24, seed: int = 2024, of_same_persons: bool = False
) -> dict[str, pd.DataFrame]:
    """Make the five input tables, for the `months` that end at LATEST_MONTH.

    A model of participation needs both rates `of_same_persons`: if they are drawn apart, the
    employed and the unemployed can outnumber the adults.
    """
    rng = np.random.default_rng(seed)
    frame = _area_frame(rng, areas)
    membership = _membership(frame)
    labels = [add_months(LATEST_MONTH, back) for back in range(1 - months, 1)]
    auxiliary = _auxiliary(rng, frame, labels)
    population = auxiliary["pop_15_64"] + auxiliary["pop_65_plus"]
    q, r = auxiliary["ei_beneficiaries"] / population, auxiliary["pop_15_64"] / population
    truth = {
        "unemployment_rate": 0.035 + 0.9 * q + _area_effects(rng, 0.008, q.shape),
        "employment_rate": 0.64 - 1.1 * q + 0.7 * (r - 0.77) + _area_effects(rng, 0.022, q.shape),
    }
    truth = {name: np.clip(values, 0.005, 0.95) for name, values in truth.items()}
    adults = frame["sample_size"].to_numpy()
    jobless = _survey(rng, truth["unemployment_rate"], np.round(adults * 0.65))
    if of_same_persons:
        working = 1 - truth["unemployment_rate"]
        active = truth["participation_rate"] = np.minimum(truth["employment_rate"] / working, 0.99)
        truth["employment_rate"] = active * working
        employed = _survey(rng, active, adults, times=1 - jobless["estimate"])
    else:
        employed = _survey(rng, truth["employment_rate"], adults)
    direct = {"unemployment_rate": jobless, "employment_rate": employed}
    truth["employment"] = truth["employment_rate"] * population

    def long(columns: dict[str, Array], **constant: str) -> pd.DataFrame:
        keys = {"month": np.repeat(labels, areas), "area_id": np.tile(frame["area_id"], months)}
        return pd.DataFrame(keys | constant | {name: v.ravel() for name, v in columns.items()})

    sampled = pd.concat(long(columns, indicator=name) for name, columns in direct.items())
    totals = _totals(frame, membership, labels, truth, direct["employment_rate"], population)
    tables = {
        "areas": membership,
        "direct": sampled[sampled["sample_size"] > 0],
        "auxiliary": long(auxiliary),
        "totals": totals,
        "reference": pd.concat(long({"value": v}, indicator=name) for name, v in truth.items()),
    }
    return {
        name: table.sort_values("month", kind="stable") if "month" in table else table
        for name, table in tables.items()
    }


def _area_frame(rng: np.random.Generator, count: int) -> pd.DataFrame:
    edges = np.cumsum([areas for areas, _ in _PROVINCES.values()])
    codes = np.searchsorted(edges / edges[-1], (np.arange(count) + 0.5) / count)
    population = 300 + np.minimum(np.exp(rng.normal(9.3, 1.6, count)), 2.5e6)
    expected = population * np.array([rate for _, rate in _PROVINCES.values()])[codes]
    size = rng.poisson(np.minimum(expected, 6000)) * (rng.random(count) > 3 / (3 + expected))
    ids = [f"{number:0{max(3, len(str(count)))}}" for number in range(1, count + 1)]
    return pd.DataFrame(
        {
            "area_id": ids,
            "area_name": [f"Synthetic area {each}" for each in ids],
            "province": np.array(list(_PROVINCES))[codes],
            "population": population,
            "sample_size": size,
            "eastness": codes / codes.max(),
        }
    )


def _membership(frame: pd.DataFrame) -> pd.DataFrame:
    """List each area's province. Ontario's last area reaches into Quebec."""
    rows = frame[["area_id", "area_name", "province"]].assign(share=1.0)
    border = rows.index[rows["province"] == "Ontario"][-1]
    rows.loc[border, "share"] = _BORDER_SHARE
    other = rows.loc[[border]].assign(province="Quebec", share=round(1 - _BORDER_SHARE, 6))
    return pd.concat([rows, other]).sort_index(kind="stable")


def _honeycomb(ids: Sequence[str]) -> str:
    """Make up boundaries: one hexagon an area, in columns from west to east."""
    height, angles = round((len(ids) / 3) ** 0.5), np.radians(np.arange(0, 361, 60))
    corners = np.column_stack([np.cos(angles), np.sin(angles)])
    features = []
    for position, area in enumerate(ids):
        column, row = divmod(position, height)
        ring = (corners + np.array([1.5 * column, 3**0.5 * (row + column % 2 / 2)])) / height
        geometry = {"type": "Polygon", "coordinates": [ring.round(5).tolist()]}
        features.append({"type": "Feature", "properties": {"area_id": area}, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "name": "synthetic", "features": features})


def _autoregressive(rng: np.random.Generator, rho: float, shape: tuple[int, ...]) -> Array:
    values = rng.normal(size=shape)
    for month in range(1, shape[0]):
        values[month] = rho * values[month - 1] + np.sqrt(1 - rho**2) * values[month]
    return values


def _area_effects(rng: np.random.Generator, deviation: float, shape: tuple[int, ...]) -> Array:
    return deviation * (0.8 * rng.normal(size=shape[1]) + 0.6 * _autoregressive(rng, 0.7, shape))


def _auxiliary(
    rng: np.random.Generator, frame: pd.DataFrame, months: list[str]
) -> dict[str, Array]:
    count, elapsed = len(frame), np.arange(len(months))[:, None]
    population = frame["population"].to_numpy() * (1 + rng.normal(7e-4, 5e-4, count)) ** elapsed
    working_age = np.clip(rng.normal(0.77, 0.04, count), 0.6, 0.92)
    level = np.exp(rng.normal(-3.9 + 0.8 * frame["eastness"].to_numpy() ** 2, 0.4))
    winter = np.cos((np.array([int(month[5:]) for month in months])[:, None] - 2) * np.pi / 6)
    drift = 0.06 * _autoregressive(rng, 0.8, population.shape)
    return {
        "ei_beneficiaries": np.round(population * level * np.exp(0.2 * winter + drift)).astype(int),
        "pop_15_64": np.round(population * working_age).astype(int),
        "pop_65_plus": np.round(population * (1 - working_age)).astype(int),
    }


def _survey(
    rng: np.random.Generator, truth: Array, size: Array, times: Array | float = 1
) -> dict[str, Array]:
    """Draw binomial estimates whose errors persist between months, as in a rotating panel.

    Each is then multiplied by `times`.
    """
    effective = np.maximum(np.round(size / _DESIGN_EFFECT), 1)
    quantile = norm.cdf(_autoregressive(rng, SAMPLING_AUTOCORRELATION, truth.shape))
    estimate = times * binom.ppf(quantile, effective, truth) / effective
    noise = rng.gamma(2 + effective / 4, 1 / (2 + effective / 4), truth.shape)
    return {
        "estimate": estimate,
        "variance": estimate * (1 - estimate) / np.maximum(effective - 1, 1) * noise,
        "sample_size": np.broadcast_to(size, truth.shape).astype(int),
    }


def _totals(
    frame: pd.DataFrame,
    membership: pd.DataFrame,
    months: list[str],
    truth: dict[str, Array],
    direct: dict[str, Array],
    population: Array,
) -> pd.DataFrame:
    shares = membership.pivot(index="area_id", columns="province", values="share").fillna(0)
    weights = shares.loc[frame["area_id"]].to_numpy()
    rate, size = truth["employment_rate"], direct["sample_size"]
    error = (direct["estimate"] - rate) * population * (size > 0)
    variance = rate * (1 - rate) * _DESIGN_EFFECT / np.maximum(size, 1) * population**2 * (size > 0)
    estimate = (truth["employment"] + np.sqrt(_CALIBRATION) * error) @ weights
    return pd.DataFrame(
        {
            "month": np.repeat(months, shares.shape[1]),
            "province": np.tile(shares.columns, len(months)),
            "indicator": "employment",
            "estimate": estimate.round().astype(int).ravel(),
            "variance": (_CALIBRATION * variance @ weights**2).round().ravel(),
        }
    )
