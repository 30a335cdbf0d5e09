"""Typing the options that a message offers, as a user would."""

import re
import shlex

from capmiss_lib.errors import InputError
from capmiss_lib.reading import ReadOptions, read_survey

VALUE = r"""(?:'[^']*'|[\w$=][^\s;()]*(?<![.,]))"""
HINT = re.compile(rf"(?:[Gg]ive|with|or|as) ((?:--[a-z-]+ {VALUE} ?)+)")
NO_VALUE = re.compile(r"COL|K|FIRST:LAST|CODES?|a,b(,c)?|or|and|if|may|takes")
NOT_READINGS = {"by", "occasion_within", "dead"}


def hints(message):
    """Each run of options that can be typed as it stands, as keyword arguments."""
    for run in HINT.findall(message):
        words = shlex.split(run)
        names = [word[2:].replace("-", "_") for word in words[::2]]
        pairs = list(zip(names, words[1::2], strict=True))
        if not any(NO_VALUE.fullmatch(value) or name in NOT_READINGS for name, value in pairs):
            yield dict(pairs)


def endings(source, options, depth=0):
    """Where each chain of hints ends: a survey, or None for a refusal that offers none.

    Warnings are not followed, because the survey that they come with is an ending already.
    """
    assert depth < 6, options
    try:
        return [(options, read_survey(source, **options))]
    except InputError as error:
        offered = list(hints(str(error)))
    for hint in offered:
        ReadOptions.of(**hint)
    new = [hint for hint in offered if options | hint != options]
    assert new or not offered, f"It offers only what was given: {options}"
    ends = [end for hint in new for end in endings(source, options | hint, depth + 1)]
    return ends or [(options, None)]
