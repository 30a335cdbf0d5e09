"""Section 4: the prinia. Our side of each row is what chapter 9 computes from the birds."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.stats import norm

from capmiss_lib.paper import published
from capmiss_lib.paper.audit.claims import Correction, Discrepancy, Planted, claim
from capmiss_lib.paper.audit.findings import Finding, agree, equal, together
from capmiss_lib.paper.rerun import SPARSE_RUNS, SPARSE_SIZE
from capmiss_lib.paper.results import stored

_STORED = stored("prinia")
OURS = _STORED["value"]
TABLE_3 = published.TABLE_3.set_index(["model", "method"]).stack().dropna()
TABLE_3.index.names = OURS.index.names
SPARSE = stored("sparse")["value"]["sparse", SPARSE_SIZE]

_SIZES = ["abundance", "lower", "upper"]


def changed(values: pd.Series, cell: tuple[int | str, ...], by: float) -> pd.Series:
    copy = values.copy()
    copy[cell] += by
    return copy


@claim(
    "Section 4",
    "There are 163 birds; none lacks the fat index, and about 25% lack the tail length",
    Planted("one bird lost", ours=changed(OURS, (1, "survey", "birds"), -1)),
    Planted("one more tail lost", ours=changed(OURS, (1, "survey", "without_tail"), 1)),
)
def the_birds(ours: pd.Series = OURS) -> Finding:
    """Against the authors' file."""
    birds, fat, tail = (ours[1, "survey", n] for n in ("birds", "without_fat", "without_tail"))
    found = f"{birds:.0f} birds, of which {fat:.0f} lack the fat index and {tail:.0f} the tail"
    return equal([birds, fat, round(100 * tail / birds)], [163, 0, 25]).saying(found)


@claim(
    "Table 3",
    "The six rows of EL, IPW and the complete cases",
    Planted("a limit out by one bird", printed=changed(TABLE_3, (1, "el", "upper"), 1)),
    Planted("a slope out by 0.0003", printed=changed(TABLE_3, (2, "cc", "tail"), 0.0003)),
)
def table_3(printed: pd.Series = TABLE_3) -> Finding:
    """To the printed digit, but for two in a coefficient's last place, as optimisers differ."""
    gaps = (OURS - printed)[printed.index].drop(index="mi", level="method")
    is_size = gaps.index.get_level_values("quantity").isin(_SIZES)
    finding = together(
        equal(gaps[is_size], 0, 0.5, "birds"), equal(gaps[~is_size], 0, 2e-4, "in β")
    )
    return finding.saying(f"{len(gaps)} numbers compared: {finding.found}")


@claim(
    "Table 3",
    "The two rows of MI, each of which is one random draw",
    Planted("the estimate 30 birds lower", printed=changed(TABLE_3, (1, "mi", "abundance"), -30)),
)
def table_3_imputation(printed: pd.Series = TABLE_3) -> Finding:
    """Against the mean and standard deviation of our draws with 200 seeds."""
    ours = _STORED.xs("mi", level="method")
    gaps = printed.xs("mi", level="method")[ours.index] - ours["value"]
    is_size = ours.index.get_level_values("quantity").isin(_SIZES)
    return together(
        agree(gaps[is_size], ours["error"][is_size], "birds"),
        agree(gaps[~is_size], ours["error"][~is_size], "in β"),
    )


@claim(
    "Our reading of Table 3",
    "IPW's variance pools κ and φ across the strata, and multiplies φ by R − h",
    Planted("κ and φ taken within each stratum", form="by stratum with R-h"),
    Planted("ω − 1 in place of R − h", form="pooled with omega-1"),
)
def weighting_variance(form: str = "pooled with R-h") -> Finding:
    """The interval of Model 1 by that form, from a second program, against the published one."""
    estimate, se = OURS[1, "ipw", "abundance"], OURS[1, "ipw_se", form]
    limits = estimate + norm.ppf([0.025, 0.975]) * se
    printed = [TABLE_3[1, "ipw", end] for end in ("lower", "upper")]
    found = "the standard error is {:.1f}, and the limits {:.1f} and {:.1f}".format(se, *limits)
    return equal(limits, printed, 0.5, "birds").saying(found)


@claim(
    "Section 4",
    "EL, IPW and MI give very close estimates, the complete cases a far lower one, and Wald's "
    "lower limits are under the 163 birds caught",
    Planted("IPW's estimate 50 higher", ours=changed(OURS, (1, "ipw", "abundance"), 50)),
    Planted("IPW's lower limit 31 higher", ours=changed(OURS, (2, "ipw", "lower"), 31)),
    Planted("the complete cases 200 higher", ours=changed(OURS, (2, "cc", "abundance"), 200)),
)
def remarks_on_table_3(ours: pd.Series = OURS) -> Finding:
    """In our fits. We take "very close" as within 5%, and "far lower" as by a quarter or more."""
    estimates, lower = (ours.xs(name, level="quantity").unstack("method") for name in _SIZES[:2])
    shift = 100 * (estimates.div(estimates["el"], axis=0) - 1)
    apart, lost = shift[["ipw", "mi"]].abs().max(axis=None), -shift["cc"].max()
    highest = lower[["ipw", "mi"]].max(axis=None)
    found = f"within {apart:.0f}%; lower by {lost:.0f}% or more; at most {highest:.0f}"
    holds = bool(apart < 5 and lost > 25 and highest < 163)
    return Finding(holds, found, "any that crosses 5%, 25% or 163")


@claim(
    "Section 4",
    "The statistic for the coefficient of fat is 8.13, and its p-value about 0.4%",
    Planted("8.14", statistic=8.14),
    Planted("a one-sided p-value, 0.2%", per_cent=0.2),
)
def fat_statistic(statistic: float = 8.13, per_cent: float = 0.4) -> Finding:
    """Against our test, which keeps fat in the cells under both hypotheses."""
    ours, p = OURS[1, "test", "statistic"], 100 * OURS[1, "test", "p_value"]
    return together(
        equal(ours, statistic, 0.005, "in the statistic"), equal(p, per_cent, 0.05, "points in p")
    ).saying(f"{ours:.3f}, with p = {p:.2f}%")


@claim(
    "Section 4",
    "Under Model 1 there are about 771 birds, with the interval [449, 1981]",
    Planted("772 birds", printed=(772, 449, 1981)),
    correction=Correction(
        Discrepancy.ROUNDING,
        "Those are rounded up and outwards; to the nearest bird they are Table 3's",
        rounding=(math.ceil, math.floor, math.ceil),
    ),
)
def conclusion(
    printed: tuple[int, ...] = (771, 449, 1981),
    rounding: tuple[Callable[[float], int], ...] = (round, round, round),
) -> Finding:
    """Against our fit."""
    ours = [OURS[1, "el", name] for name in _SIZES]
    rounded = [rule(value) for rule, value in zip(rounding, ours, strict=True)]
    return equal(rounded, printed).saying("{:.1f} [{:.1f}, {:.1f}]".format(*ours))


@claim(
    "Section 4",
    "The two-sided ratio interval can be expected to have the right coverage for these birds",
    Planted("3 points fewer", ours=changed(SPARSE, ("el", "both 95%"), -3)),
)
def sparse_coverage(ours: pd.Series = SPARSE) -> Finding:
    """In 1,500 synthetic surveys that catch 21% of the birds, as the real one did."""
    covered = ours["el", "both 95%"]
    finding = agree(covered - 95, np.sqrt(95 * 5 / SPARSE_RUNS), "points", matters=5)
    return finding.saying(f"{covered:.1f}% for 95%; {finding.found}")
