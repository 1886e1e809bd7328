"""A synthetic coverage survey shaped like You and Dick's. No figure describes a real census."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_io.examples.starter import example_settings, write_new_files
from sae_io.exports.csv_writing import csv_text

CENSUS_MONTH = "2001-05"

# Round populations, in thousands.
_REGIONS = {
    "NL": 500, "PE": 140, "NS": 900, "NB": 700, "QC": 7000, "ON": 11000, "MB": 1100, "SK": 1000,
    "AB": 3000, "BC": 4000, "YT": 30, "NT": 40, "NU": 30,
}  # fmt: skip
_AGES = {"0-19": 0.26, "20-29": 0.13, "30-44": 0.24, "45+": 0.37}
# Near the paper's Table 1.
_EFFECTS = {
    "yukon": 0.03, "nunavut": 0.025, "male_20_29": 0.085, "male_30_44": 0.04, "female_20_29": 0.04,
    "bc_renters": 0.09, "on_renters": 0.075, "nwt_renters": 0.17,
}  # fmt: skip


def write_undercoverage_workspace(folder: Path, *, seed: int = 2001) -> None:
    tables = synthetic_tables(seed)
    texts = {f"inputs/{name}.csv": csv_text(table) for name, table in tables.items()}
    texts["inputs/README.txt"] = "Synthetic data. `reference` holds the simulated truth.\n"
    write_new_files(folder, texts | {"sae.toml": example_settings("undercoverage")})


def synthetic_tables(seed: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(seed)
    domains = pd.MultiIndex.from_product([list(_REGIONS), list(_AGES), ["male", "female"]])
    region, age, sex = (pd.Series(domains.get_level_values(level)) for level in range(3))
    count = 500 * region.map(_REGIONS) * age.map(_AGES) * rng.uniform(0.95, 1.05, len(domains))
    renters = (rng.uniform(0.2, 0.35, len(domains)) + 0.25 * (age == "20-29")).round(3)
    covariates = pd.DataFrame(
        {
            "yukon": 1 * (region == "YT"),
            "nunavut": 1 * (region == "NU"),
            "male_20_29": 1 * ((sex == "male") & (age == "20-29")),
            "male_30_44": 1 * ((sex == "male") & (age == "30-44")),
            "female_20_29": 1 * ((sex == "female") & (age == "20-29")),
            "bc_renters": renters * (region == "BC"),
            "on_renters": renters * (region == "ON"),
            "nwt_renters": renters * (region == "NT"),
        }
    )
    count = count.round().astype(int)
    truth = 0.012 + covariates @ pd.Series(_EFFECTS) + rng.normal(0, 0.005, len(domains))
    size = 4 + rng.poisson(count**0.55 / 18)
    variance = (0.004 + 0.06 * truth.clip(lower=0)) / size
    estimate = truth + rng.normal(0, np.sqrt(variance))
    ids = region + "-" + sex.str[0].str.upper() + "-" + age
    keys = pd.DataFrame({"month": CENSUS_MONTH, "area_id": ids})
    names = "Synthetic " + region + ", " + sex + ", " + age
    return {
        "areas": pd.DataFrame({"area_id": ids, "area_name": names, "province": region}),
        "direct": keys.assign(
            indicator="undercoverage_ratio",
            estimate=estimate,
            variance=variance * rng.chisquare(size - 1) / (size - 1),
            sample_size=size,
        ),
        "auxiliary": keys.assign(census_count=count).join(covariates),
        "reference": keys.assign(indicator="undercoverage_ratio", value=truth),
    }
