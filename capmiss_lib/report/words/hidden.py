"""What becomes of the estimate once the model allows for what was not measured."""

import math
from collections.abc import Iterator

import pandas as pd
from markupsafe import Markup

from capmiss_lib.common.text import capitalised
from capmiss_lib.design.formula import INFLATED_ALL, INFLATED_CAUGHT, MIXTURE, RANDOM
from capmiss_lib.errors import CapmissError, value
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.report import blocks
from capmiss_lib.report.blocks import Block
from capmiss_lib.report.shapes import PLAIN, Shapes
from capmiss_lib.report.words.cautions import CLOSE_AIC, FAR_BETTER
from capmiss_lib.report.words.estimates import model_row
from capmiss_lib.report.words.phrases import NONE, estimate, level, limits, number, span

MEANINGS = {
    PLAIN: "Nothing unmeasured",
    RANDOM: "A smooth spread of catchability",
    MIXTURE: "A shy class and a bold one",
    INFLATED_ALL: "Some of all animals are recorded once",
    INFLATED_CAUGHT: "Some of those caught are recorded once",
}


def beside(shapes: Shapes) -> Markup:
    said, whose = [], "the sum of all the surveys" if _is_joint(shapes) else "the estimate"
    if RANDOM in shapes.fits:
        lead = f"Allowing for unmeasured differences in catchability, {whose} is"
        said += [lead, blocks.strong(f"{gives(shapes, RANDOM)}.")]
    if inflated := _supported(shapes, INFLATED_ALL, INFLATED_CAUGHT):
        lead = "If instead some animals are recorded only once whatever happens, it is"
        said += [lead, blocks.strong(f"{' or '.join(gives(shapes, term) for term in inflated)}.")]
    return blocks.join(*said)


def gives(shapes: Shapes, term: str) -> str:
    return estimate(shapes.fits[term].abundance, *shapes.fits[term].interval())


def unmeasured(outcome: Shapes | CapmissError | None) -> Iterator[Block]:
    from capmiss_lib import plots

    shapes = value(outcome)
    mean, is_joint = shapes.average, _is_joint(shapes)
    table = mean.table
    yield blocks.paragraph(*_decided(shapes))
    rows = [
        (MEANINGS[term], term or NONE, *model_row(row)[1:])
        for term, row in zip(shapes.fits, table.itertuples(), strict=True)
    ]
    rows.append(("Their average", "", "", "", number(mean.abundance), limits(*mean.interval())))
    size = "Total" if is_joint else "Estimate"
    header = ["Supposing", "Term", "ΔAIC", "Weight", size, f"{level(mean)} interval"]
    last = dict(
        zip(["abundance", "lower", "upper"], (mean.abundance, *mean.interval()), strict=True)
    )
    data = pd.DataFrame([*table.to_dict("records"), {"model": "average", **last}])
    caption = f"The model ‘{shapes.fits[PLAIN].model}’, with each term for what was not measured."
    yield blocks.Table("unmeasured", caption, header, rows, data, text=2)
    own = [note.message for note in mean.notes if note.code.startswith("average_")]
    own += _warnings(shapes)
    refused = [f"{term} was not fitted. {why}" for term, why in shapes.refused.items()]
    yield blocks.aside(caption, "These terms rest on simulation, not on proof.", *own, *refused)
    if not is_joint:
        yield blocks.Figure(
            plots.models(table.assign(model=[term or "plain" for term in shapes.fits])),
            "unmeasured",
            "Each form's estimate and interval. Grey forms are over 2 from the best AIC, and an "
            "arrow means no upper limit.",
        )


def _warnings(shapes: Shapes) -> Iterator[str]:
    """Those that a term brings. The plain model's stand beside the answer."""
    known = {note.code for note in shapes.fits[PLAIN].notes}
    for term, fit in shapes.fits.items():
        new = (note for note in fit.notes if note.is_warning and note.code not in known)
        yield from (f"With {term}: {capitalised(note.message)}" for note in new)


def _is_joint(shapes: Shapes) -> bool:
    return isinstance(shapes.fits[PLAIN], JointFit)


def _supported(shapes: Shapes, *terms: str) -> list[str]:
    """Those of these terms that fit far better than the plain model."""
    fitted = (term for term in terms if term in shapes.fits)
    return [term for term in fitted if shapes.aic(PLAIN) - shapes.aic(term) >= FAR_BETTER]


def _decided(shapes: Shapes) -> Iterator[str]:
    """What the data can decide, and then what it cannot."""
    table = shapes.average.table
    spread = _supported(shapes, RANDOM, MIXTURE)
    inflated = _supported(shapes, INFLATED_ALL, INFLATED_CAUGHT)
    if not (spread or inflated):
        yield blocks.strong("The captures show no clear sign of it.")
        yield "That does not rule it out: moderate differences are hard to see."
    else:
        yield blocks.strong("Yes: the captures are more uneven than the plain model allows.")
    if spread and inflated:
        yield (
            "That has two explanations, which point opposite ways. If animals differ in "
            "catchability, the plain model misses the shy ones. If some are recorded only once "
            "whatever happens (passers-by, misread tags), it invents unseen animals to explain "
            "them. What you know of the survey is a better guide between the two than the weights."
        )
    close = table[table["delta_aic"] <= CLOSE_AIC]
    if len(close) > 1:
        yield (
            f"The data cannot choose among the {len(close)} forms within {CLOSE_AIC} of the best "
            f"AIC, which put the population {span(close['abundance'])}."
        )
    if math.isinf(shapes.average.interval()[1]):
        yield "Nor can any survey rule out a class of animals that is almost never caught."
