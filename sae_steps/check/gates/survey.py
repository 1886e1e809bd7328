"""Are the direct estimates and totals plausible, alone and beside an earlier month's?"""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from sae_core.arrays import among
from sae_core.text import Text
from sae_steps.ingest.month_inputs import MonthInputs
from schemas.plausibility.ranges import Expectation

_STABLE_SAMPLE = 30  # a variance from fewer respondents is too erratic to judge
_FEW_CASES = 10
_FAR_OFF = 6


def expect_coverage(
    inputs: MonthInputs, name: str, earlier: pd.DataFrame | None
) -> Iterator[Expectation]:
    """Expect direct estimates for the provinces and areas that should have them.

    `earlier` holds the last published month's rows for this indicator, indexed by area.
    """
    gates = inputs.settings.gates
    spec = inputs.settings.survey_rates[name]
    sample = inputs.given(name)
    province = inputs.areas["province"]
    # A row with sample size 0 states that there was no sample. An absent row may be lost.
    stated = inputs.rows_for(name)
    stated = stated[stated["estimate"].notna() | (stated["sample_size"] == 0)]
    present = pd.Series(among(province.index, stated["area_id"]), province.index)
    size_before = pd.Series(None if earlier is None else earlier["sample_size"], dtype=float)
    size_before = size_before.reindex(province.index).fillna(0)
    expected = (province.groupby(province).size() > 1) | (size_before.groupby(province).sum() > 0)
    yield Expectation(
        "missing_province",
        "blocking" if gates.missing_province else "warning",
        name,
        Text(
            "a whole province is missing from direct; if it has no sample, give rows of sample "
            "size 0"
        ),
        present.groupby(province).sum()[expected],
        low=1,
    )
    unsampled = sample["direct"].isna()
    weight = inputs.covariates[spec.population] if spec.population else None
    yield Expectation(
        "unsampled_population",
        "blocking",
        name,
        Text("this share of the population has no direct estimate"),
        float(np.average(unsampled, weights=weight)) if spec.population else np.nan,
        high=gates.unsampled_population,
    )
    if size_before.sum() > 0:
        yield Expectation(
            "lost_sample",
            "blocking",
            name,
            Text(
                "this share of the last published month's sample was in areas that now have no row"
            ),
            float(size_before[~present].sum() / size_before.sum()),
            high=gates.lost_sample,
        )


def expect_large_areas(
    inputs: MonthInputs, name: str, other_months: Collection[pd.DataFrame]
) -> Iterator[Expectation]:
    """Expect a sample in each area that is larger than most sampled ones, or a row that says no.

    An area that has no row in `other_months` of the table either has not lost one.
    """
    size = inputs.population_for(name)
    if size is None and inputs.settings.auxiliary.counts:
        size = inputs.covariates[inputs.settings.auxiliary.counts].sum(axis=1)
    sampled = inputs.given(name)["direct"].notna()
    if size is None or not sampled.any():
        return
    rows = inputs.rows_for(name)
    stated = rows["sample_size"] == 0
    unexplained = size[~sampled & ~among(size.index, rows["area_id"][stated])]
    if other_months:
        unexplained = unexplained[among(unexplained.index, pd.concat(other_months)["area_id"])]
    smaller = np.sort(size[sampled]).searchsorted(unexplained)
    yield Expectation(
        "unsampled_size",
        "blocking",
        name,
        Text(
            "an area has no direct estimate, yet is larger than this share of the sampled ones; "
            "if it has no sample, give it a row of sample size 0"
        ),
        pd.Series(smaller / sampled.sum(), unexplained.index),
        high=inputs.settings.gates.unsampled_size,
    )


def _design_effects(sample: pd.DataFrame) -> pd.Series:
    """Give each area's direct variance over that of a simple random sample of its size."""
    p = sample["direct"]
    return sample["direct_variance"] * sample["sample_size"] / (p * (1 - p))


def expect_variances(inputs: MonthInputs, name: str) -> Iterator[Expectation]:
    """Expect design effects that a survey could have."""
    if inputs.settings.scale_of(name) != "proportion":
        return
    gates = inputs.settings.gates
    sample = inputs.given(name)
    p = sample["direct"]
    variance = sample["direct_variance"]
    size = sample["sample_size"]
    judged = (p > 0) & (p < 1) & (variance > 0) & (size >= min(_STABLE_SAMPLE, size.max() / 2))
    effect = _design_effects(sample)[judged]
    low, high = gates.design_effect
    if (effect > high).sum() >= (effect < low).sum():
        cause = Text("over {:g}: the variance column may hold standard errors", high)
    else:
        cause = Text("under {:g}: the standard error column may hold variances", low)
    yield Expectation(
        "design_effect",
        "blocking",
        name,
        Text("in this share of areas the design effect is {}", cause),
        float((~effect.between(low, high)).mean()) if len(effect) else np.nan,
        high=gates.design_effect_share,
    )


def expect_each_variance(inputs: MonthInputs, name: str) -> Iterator[Expectation]:
    """Expect no well-sampled area's design effect to be many times that of the others."""
    if inputs.settings.scale_of(name) != "proportion":
        return
    sample = inputs.given(name).dropna(subset="direct")
    p, variance, size = (sample[each] for each in ("direct", "direct_variance", "sample_size"))
    effect = _design_effects(sample)[(size * p * (1 - p) >= _FEW_CASES) & (variance > 0)]
    ratio = effect / effect.median()
    lines = inputs.rows_for(name).reset_index(names="line").set_index("area_id")["line"]
    for area in ratio[(ratio > _FAR_OFF) & (len(ratio) >= 5)].nlargest(10).index:
        message = Text(
            "{}, line {}: the variance gives this many times the other areas' design effect",
            inputs.tables["direct"].file,
            int(lines[area]),
        )
        yield Expectation("area_variance", "warning", name, message, ratio[[area]], high=_FAR_OFF)


def expect_possible_zeros(inputs: MonthInputs, name: str) -> Iterator[Expectation]:
    """Expect few estimates of 0 from samples that are too large to give one.

    An area's own rate is taken to vary about the others' with a CV of a half.
    """
    from scipy.special import pdtrc

    sample = inputs.given(name).dropna(subset="direct")
    is_zero, size = sample["direct"] == 0, sample["sample_size"]
    if inputs.settings.scale_of(name) != "proportion" or is_zero.all() or not is_zero.any():
        return
    effects = _design_effects(sample[~is_zero])
    # Leaving out the zeros overstates the rate where samples are small, so those count as they are.
    counted = sample[~is_zero | (size < size[~is_zero].median() / 2)]
    rate = np.average(counted["direct"], weights=counted["sample_size"])
    chance = (1 + size * rate / np.fmax(effects.median(), 1.5) / 4) ** -4
    is_unlikely = chance < 0.02
    suspects = size[is_zero & is_unlikely]
    if (
        len(suspects)
        and pdtrc(len(suspects) - 1, chance[is_unlikely].sum())
        < inputs.settings.gates.zeros_p_value
    ):
        message = Text(
            "estimates are 0, which samples of this size cannot give: blanks may have been filled"
        )
        yield Expectation("impossible_zeros", "blocking", name, message, suspects, high=0)


def expect_implied(inputs: MonthInputs, name: str) -> Iterator[Expectation]:
    """Expect the rates that `direct_from` uses to fit together, where they are well sampled."""
    implied = inputs.implied(name)
    if len(implied):
        size = inputs.direct(name)["sample_size"][implied.index]
        message = Text(
            "the direct estimate that follows from {} is outside [0, 1], and was bounded",
            ", ".join(inputs.settings.direct_sources(name)),
        )
        judged = implied[size >= _STABLE_SAMPLE]
        yield Expectation("implied_rate", "warning", name, message, judged.round(3), 0, 1)


def expect_one_sample_for_each_population(inputs: MonthInputs) -> Iterator[Expectation]:
    """Expect a rate with a `population` to have as many respondents as others of the same one."""
    rates = inputs.settings.survey_rates
    sizes = {name: inputs.given(name)["sample_size"].sum() for name in inputs.surveyed}
    for name, spec in inputs.settings.indicators.items():
        if spec.population and name in sizes:
            most = max(size for n, size in sizes.items() if rates[n].population == spec.population)
            message = Text(
                "its sample is only this share of another rate's of {}; if it is a share of fewer "
                "people, its count is too large",
                spec.population,
            )
            share = float(sizes[name] / max(most, 1))
            yield Expectation("own_denominator", "warning", name, message, share, low=0.85)


def expect_new_rows(
    inputs: MonthInputs, month: str, earlier: pd.DataFrame
) -> Iterator[Expectation]:
    """Expect direct estimates that do not repeat `earlier`, the rows of `month`."""
    rows = inputs.tables["direct"].rows.merge(earlier, on=["indicator", "area_id"])
    # Estimates of 0 or 1 recur by nature, and so do small samples' few possible values.
    rows = rows[rows["estimate_x"].notna() & ~rows["estimate_x"].isin([0, 1])]
    same = _equal(rows, "estimate") & _equal(rows, "variance")
    rows = rows.assign(
        size=rows["sample_size_x"],
        same=rows["sample_size_x"] * same,
        province=rows["area_id"].map(inputs.areas["province"]),
    )
    limit = inputs.settings.gates.repeated_share
    for name, part in rows.groupby("indicator"):
        message = Text("this share of the direct rows repeats {}: they look sent again", month)
        share = float(part["same"].sum() / part["size"].sum())
        if share <= limit:
            sums = part.groupby("province").agg(
                same=("same", "sum"), size=("size", "sum"), areas=("size", "size")
            )
            whole = sums[(sums["areas"] >= 3) & (sums["same"] == sums["size"])]
            if len(whole):
                share = whole["same"] / whole["size"]
        yield Expectation("repeated_month", "blocking", name, message, share, high=limit)


def expect_whole_file(inputs: MonthInputs, earlier: pd.DataFrame | None) -> Iterator[Expectation]:
    """Expect the direct table to end with the areas that usually close it.

    A file cut at a line's end is well formed, but lacks the areas that usually come last.
    """
    table = inputs.tables["direct"]
    rows = table.rows
    if rows.index[-1] != table.reading.get("last_line"):
        return
    name = rows["indicator"].iloc[-1]
    usual = rows[rows["indicator"] == rows["indicator"].value_counts().idxmax()]
    if earlier is not None and (earlier["indicator"] == name).any():
        usual = earlier[earlier["indicator"] == name]
    usual = usual[among(usual["area_id"], inputs.areas.index)]
    present = pd.Series(
        among(usual["area_id"], rows["area_id"][rows["indicator"] == name]), usual.index
    )
    lost = usual[~present[::-1].cummax()[::-1] & (usual["sample_size"] >= _STABLE_SAMPLE)]
    others = rows["area_id"][rows["indicator"] != name]
    if len(others) and others.index.max() < rows.index[rows["indicator"] == name].min():
        lost = lost[among(lost["area_id"], others)]  # a cut would not have reached the rows above
    yield Expectation(
        "cut_short",
        "blocking" if len(lost) > 1 else "warning",
        name,
        Text("{} ends before this many well-sampled areas that usually close it", table.file),
        float(len(lost)),
        high=0,
    )


def expect_new_totals(
    inputs: MonthInputs, month: str, earlier: pd.DataFrame
) -> Iterator[Expectation]:
    """Expect totals that do not repeat `earlier`, the rows of `month`."""
    rows = inputs.tables["totals"].rows.merge(earlier, on=["indicator", "province"])
    for name, part in rows.groupby("indicator"):
        if len(part) >= 3:
            yield Expectation(
                "repeated_month",
                "blocking",
                name,
                Text("this share of the totals repeats {}: they look sent again", month),
                float((part["estimate_x"] == part["estimate_y"]).mean()),
                high=inputs.settings.gates.repeated_share,
            )


def _equal(rows: pd.DataFrame, name: str) -> np.ndarray:
    return np.isclose(rows[f"{name}_x"], rows[f"{name}_y"], rtol=1e-4, atol=0, equal_nan=True)
