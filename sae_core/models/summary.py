"""A fitted model's summary, as text and as HTML."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from textwrap import fill

import numpy as np
import pandas as pd

from sae_core.intervals import normal_interval

_WIDTH = 88


@dataclass(frozen=True, repr=False)
class Summary:
    """Shows a fit's coefficients, variance parameters, measures of fit and warnings.

    It prints as text, and a notebook shows it as HTML.

    Attributes:
        title: The kind of fit, and its method.
        coefficients: (p, 6), by term: estimate, standard_error, z, p_value, and the lower and upper
            limits at 95%. The last four take the estimate to be normal.
        parameters: The model's variance parameters and own figures, by label.
        fit: The measures of fit, by label.
        warnings: What the fit warned of.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> summary = sae.fit_fay_herriot(data.direct, data.variance, data.covariates).summary()
        >>> summary.fit["Sampled areas"]
        59

    References:
        The layout follows that of statsmodels.
    """

    title: str
    coefficients: pd.DataFrame
    parameters: Mapping[str, object]
    fit: Mapping[str, object]
    warnings: tuple[str, ...]

    def as_text(self) -> str:
        """Give the summary as plain text."""
        parts = [f"{self.title}\n{'=' * len(self.title)}"]
        for heading, table in self._tables().items():
            text = table.to_string(header=len(table.columns) > 1)
            parts.append(f"{heading}\n{'-' * len(heading)}\n{text}")
        notes = (fill(f"- {each}", _WIDTH, subsequent_indent="  ") for each in self.warnings)
        return "\n\n".join([*parts, "Warnings\n--------\n" + ("\n".join(notes) or "None")])

    def as_html(self) -> str:
        """Give the summary as a piece of HTML."""
        parts = [f"<h3>{escape(self.title)}</h3>"]
        for heading, table in self._tables().items():
            parts += [f"<h4>{heading}</h4>", table.to_html(header=len(table.columns) > 1, border=0)]
        notes = "".join(f"<li>{escape(each)}</li>" for each in self.warnings)
        return "\n".join([*parts, "<h4>Warnings</h4>", f"<ul>{notes}</ul>" if notes else "None"])

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "Coefficients": self.coefficients.rename_axis(None),
            "Variance parameters": pd.Series(self.parameters, dtype=object).to_frame(),
            "Fit": pd.Series(self.fit, dtype=object).to_frame(),
        }
        return {heading: table.map(_in_figures) for heading, table in tables.items()}


def with_normal_tests(coefficients: pd.DataFrame) -> pd.DataFrame:
    """Add z, its two-sided p_value and 95% limits to a table of estimate and standard_error."""
    from scipy.special import ndtr

    estimate, error = coefficients["estimate"], coefficients["standard_error"]
    z = estimate / error
    table = pd.DataFrame({"estimate": estimate, "standard_error": error, "z": z})
    return table.assign(p_value=2 * ndtr(-np.abs(z)), **normal_interval(estimate, error**2))


def _in_figures(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.1f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)
