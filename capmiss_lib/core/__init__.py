"""The mathematics, on arrays: one likelihood and one solver. Read the modules in this order.

The likelihood of one survey:

1. `dual`        The weights p_i of the complete records, for given ν and β.
2. `chances`     What the likelihood needs from a capture model.
3. `inner`       The maximum over those weights, with its derivatives.
4. `likelihood`  ℓ(ν, β), with its gradient and Hessian.

Its maximum and the confidence interval:

5. `solver`      Newton's method, and the check of every maximum that is reported.
6. `starts`      The starting values that a search is given.
7. `search`      Restarts, for data whose likelihood may have several maxima.
8. `limits`      Where a ridge falls to the critical value of the interval.
9. `profile`     The profile likelihood of ν and its limits. `maximise` runs the whole fit.

The rest can be read separately:

- `joint` and then `targets`: several surveys that share β, and their totals and ratios.
- `chao`: Chao's lower bound, and the penalty that is built on it.
- `comparators`: inverse probability weighting and multiple imputation.

Notation: ν is the abundance, n the number of animals caught, and β the parameters of the capture
model. A *complete record* is an animal whose covariates were all recorded. A *cell* is a group of
the other animals that are alike in all that is known of them. A *peak* is a local maximum of ℓ, and
a *ridge* is the path that a local maximum over β takes as ν changes.
"""
