"""The fit in detail, and the other ways of estimating the same population."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from capmiss_lib.common.text import METHOD_NAMES, capitalised, counted
from capmiss_lib.errors import CapmissError, value
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.single import Fit
from capmiss_lib.report import blocks
from capmiss_lib.report.blocks import Block
from capmiss_lib.report.seasons import Season, animals_of, incomplete_count
from capmiss_lib.report.words import cautions
from capmiss_lib.report.words.phrases import level, limits, number


def interval(fit: Fit) -> Iterator[Block]:
    from capmiss_lib import plots

    facts = [
        ("Estimate", number(fit.abundance, 1) if math.isfinite(fit.abundance) else "none finite"),
        (f"{level(fit)} interval", limits(*fit.interval(), 1)),
        ("Standard error", number(fit.se, 1)),
        ("Complete records", f"{fit.complete:,} of {fit.n - fit.survey.deaths:,}"),
    ]
    if incomplete_count(fit) and fit.method != "cc":
        facts.append(("Others matched on", ", ".join(["captures", *fit.matched_on])))
    if fit.loglik is None:
        yield blocks.facts(facts)
        yield blocks.paragraph(
            "This method has no likelihood, and so no profile. Its interval reaches the same "
            "number of standard errors to each side of the estimate."
        )
        return
    yield blocks.facts([*facts, ("Log-likelihood", number(fit.loglik, 2))])
    yield blocks.Figure(
        plots.profile(fit),
        "profile",
        "The lower the curve, the better that population size explains the captures. The "
        "interval spans the sizes that fall below the dashed line.",
    )


def models(season: Season) -> Iterator[Block]:
    table = value(season.comparison)
    yield blocks.paragraph(cautions.model_range(table), *by_likelihood(season))
    alone = [value(season.fits[model]).abundance for model in table["model"]]
    yield from compared(table.assign(alone=alone), season.fit)


def compared(table: pd.DataFrame, fit: Fit | JointFit) -> Iterator[Block]:
    """The table of `compare`, with each model's estimate `alone`, and its figure."""
    from capmiss_lib import plots

    rows = [(*model_row(row), number(row.alone)) for row in table.itertuples()]
    size = "Estimate" if isinstance(fit, Fit) else "Total"
    header = ["Model", "ΔAIC", "Weight", size, f"{level(fit)} interval", "Fitted alone"]
    yield blocks.Table("models", "The models, compared on the same records.", header, rows, table)
    complete, matched = table[["complete", "matched_on"]].iloc[0]
    others = ""
    if complete < animals_of(fit).n:
        others = f", with the others matched on captures{f' and {matched}' if matched else ' only'}"
    yield blocks.aside(
        f"So that they can be compared, all the models use the same {complete:,} complete "
        f"records{others}. An estimate can therefore differ from that of the model fitted alone."
    )
    yield blocks.Figure(
        plots.models(table),
        "models",
        "Each model's estimate and interval. Grey models are over 2 from the best AIC.",
    )


def model_row(row: Any) -> tuple[str, ...]:
    support = number(row.delta_aic, 1), f"{row.weight:.0%}"
    return row.model, *support, number(row.abundance), limits(row.lower, row.upper)


def by_likelihood(season: Season) -> Iterator[str]:
    """Say so when a section speaks of another fit than the headline."""
    if season.checked is not season.fit:
        yield "(This uses empirical likelihood, not the method of the headline.)"


def estimators(fits: Mapping[str, Fit | CapmissError]) -> Iterator[Block]:
    """The same model by each method, and what dropping the incomplete records would cost."""
    from capmiss_lib import plots

    names = {method: capitalised(METHOD_NAMES[method]) for method in fits}
    done = {method: fit for method, fit in fits.items() if isinstance(fit, Fit)}
    first = next(iter(done.values()))
    if incomplete_count(first) == 0:
        yield blocks.paragraph("No record is incomplete, so there is nothing to drop.")
    elif "el" in done and "cc" in done:
        yield blocks.paragraph(_cost(done["el"], done["cc"]))
    rows = [
        (names[method], number(fit.abundance), limits(*fit.interval()))
        for method, fit in done.items()
    ]
    header = ["Method", "Estimate", f"{level(first)} interval"]
    numbers = [(method, fit.abundance, *fit.interval()) for method, fit in done.items()]
    data = pd.DataFrame(numbers, columns=["method", "abundance", "lower", "upper"])
    yield blocks.Table("methods", "The same model by each method.", header, rows, data)
    if incomplete_count(first) and len(done) > 1:
        yield blocks.Figure(
            plots.estimates({names[method]: fit for method, fit in done.items()}),
            "estimators",
            "The same model by each method, with its interval.",
        )
    if any(fit.loglik is None and fit.interval()[0] < fit.n for fit in done.values()):
        yield blocks.aside(
            "Weighting and imputation give symmetric intervals, which here can reach below the "
            f"{first.n:,} animals that were caught."
        )
    for method, error in fits.items():
        if method not in done:
            yield blocks.aside(f"{names[method]} gives no estimate here. {error}")


def _cost(kept: Fit, dropped: Fit) -> str:
    dropping = f"Dropping the {counted(incomplete_count(kept), 'incomplete record')} gives"
    if not (math.isfinite(kept.abundance) and math.isfinite(dropped.abundance)):
        return "Without two finite estimates, the cost of dropping incomplete records is unknown."
    change = dropped.abundance / kept.abundance - 1
    return (
        f"{dropping} {number(dropped.abundance)} animals, which is {abs(change):.0%} "
        f"{'below' if change < 0 else 'above'} the {number(kept.abundance)} that empirical "
        "likelihood gives by keeping them."
    )


def groups(season: Season, table: pd.DataFrame, runs: int) -> Iterator[Block]:
    from capmiss_lib import plots

    name, shares = str(table.index.name), table["abundance"] / table["abundance"].sum()
    labels = [f"{label:g}" if isinstance(label, float) else label for label in table.index]
    yield blocks.paragraph(
        f"This splits the estimate by ‘{name}’, allowing for how easily each group is caught.",
        *by_likelihood(season),
    )
    rows = [
        (label, number(row.caught), number(row.abundance), limits(row.lower, row.upper), f"{s:.0%}")
        for label, row, s in zip(labels, table.itertuples(), shares, strict=True)
    ]
    header = [name, "Caught", "Estimate", f"{level(season.fit)} interval", "Share"]
    data = table.rename_axis("group").reset_index()
    yield blocks.Table(f"groups {name}", f"Abundance by {name}.", header, rows, data)
    failed = int(table["failed"].max())
    lost = f" Of those, {failed} gave no finite estimate, so the intervals are too narrow."
    yield blocks.Figure(
        plots.groups(table),
        f"groups {name}",
        f"Each group's estimate and interval. The intervals come from {runs} surveys simulated "
        f"from the fit.{lost if failed else ''}",
    )
