"""Joint fits of many small synthetic surveys with missing values: their bias and coverage.

python benchmarks/joint_coverage.py [--runs 400] [--rows 0,1]
"""

import argparse
import time
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import capmiss_lib as cm
from capmiss_lib.simulation.parallel import repeat

SD = 3 / 12**0.5
"""That of the covariate, which is uniform on a range of 3."""


class Programme(NamedTuple):
    """Surveys on five occasions. The logit of capture is −2 + mass, as in scenario B."""

    surveys: int
    size: int
    spread: float = 0.0
    """The SD of the surveys' mean mass, as a share of the SD within a survey."""
    model: str = "mass"

    def draw(self, rng: np.random.Generator) -> dict[str, cm.Survey]:
        means = rng.normal(0, self.spread * SD, self.surveys)
        return {str(i): self._scenario(m).draw(self.size, rng).survey for i, m in enumerate(means)}

    def _scenario(self, mean: float) -> cm.Scenario:
        """At each capture, mass is recorded with probability 0.3, and sex with 0.6."""
        has_sex = "sex" in self.model

        def animals(rng: np.random.Generator, size: int) -> dict:
            mass = {"mass": mean + rng.uniform(0, 3, size)}
            return mass | {"sex": rng.random(size) < 0.5} if has_sex else mass

        def recorded(a: dict) -> dict:
            mass = {"mass": 1 - 0.7 ** a["captures"]}
            return mass | {"sex": 1 - 0.4 ** a["captures"]} if has_sex else mass

        return cm.Scenario(
            occasions=5,
            animals=animals,
            capture=lambda a: expit(-2 + a["mass"] + 0.5 * (a.get("sex", 0.5) - 0.5)),
            recorded=recorded,
        )


ROWS = [
    Programme(12, 5),
    Programme(48, 5),
    Programme(48, 5, spread=0.5),
    Programme(48, 10, spread=0.5),
    Programme(48, 25, spread=0.5),
    Programme(200, 5),
    Programme(12, 10, model="sex + mass"),
    Programme(48, 5, spread=0.5, model="sex + mass"),
]


def one_run(programme: Programme, rng: np.random.Generator) -> dict[str, float]:
    surveys = programme.draw(rng)
    try:
        joint = cm.fit_jointly(surveys, programme.model)
        total, one = joint.total(), joint.total([str(rng.integers(programme.surveys))])
    except cm.CapmissError as error:
        print("failed:", error, flush=True)
        return {}
    truth = programme.surveys * programme.size
    return {
        "incomplete": 100 * (1 - joint.complete / joint.n),
        "slope": joint.coefficients["estimate"]["mass"],
        "total": total.estimate / truth,
        "total covered": 100.0 * (total.lower <= truth <= total.upper),
        "one covered": 100.0 * (one.lower <= programme.size <= one.upper),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--rows", default=",".join(map(str, range(len(ROWS)))))
    options = parser.parse_args()
    for row in map(int, options.rows.split(",")):
        task, start = (partial(one_run, ROWS[row]), (row,)), time.process_time()
        [results] = repeat([task], options.runs, options.seed, options.workers)
        table = pd.DataFrame(filter(None, results))
        summary = table.mean()
        summary[["slope", "total"]] = table[["slope", "total"]].median()
        print(f"{ROWS[row]}: {results.count({})} failed, {time.process_time() - start:.0f} s")
        print(f"    {summary.round(3).to_dict()}", flush=True)


if __name__ == "__main__":
    main()
