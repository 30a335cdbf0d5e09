"""Files that are the events of one survey, and must not be fitted as a survey each."""

from collections.abc import Mapping
from itertools import pairwise

from capmiss_lib.common.text import counted
from capmiss_lib.errors import InputError

# Two surveys of one population share at most about twice as many tags as recur within them.
_TIMES_AS_MANY = 6


def check_separate(tags: Mapping[str, list[str]]) -> None:
    """Refuse logs whose recaptures lie between them. `tags` has each log's tag for every row."""
    for (one, first), (other, second) in pairwise(tags.items()):
        within = sum(len(each) - len(set(each)) for each in (first, second))
        between = len(set(first) & set(second))
        if between > _TIMES_AS_MANY * within:
            raise InputError(
                f"'{one}' and '{other}' seem to be two events of one survey, not two surveys: they "
                f"share {counted(between, 'tag')}, and have {counted(within, 'recapture')} within "
                "them. Put their rows in one table, with a column 'event' that is 1 for the first "
                "and 2 for the second, and give --occasion event. If new animals were not tagged "
                "in the last event, give --untagged new as well."
            )
