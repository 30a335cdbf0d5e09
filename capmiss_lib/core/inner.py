"""The part of ℓ that holds the weights, with its derivatives:

    Q = Σ_i r_i log f_i + max over p of {Σ_i r_i log p_i + Σ_c M_c log γ_c}

Write G(θ, v) for Q with the dual in place of the maximum, where v = log w. By the envelope theorem
the gradient of Q is G_θ. G_v stays 0 as θ moves, so dv/dθ = −G_vv⁻¹ G_vθ, and the Hessian of Q is
G_θθ + G_θv dv/dθ. With B_ic = r_i p_i w_c A_ic and e_i = Σ_c B_ic d_ic,

    G_vv = diag(M) + Σ_i B_i B_iᵀ / r_i
    G_vβ = Σ_i B_ic d_ic + Σ_i B_i e_iᵀ / r_i
    G_ββ = curvature + Σ_i e_i e_iᵀ / r_i − Σ_i r_i (score of f_i)(score of f_i)ᵀ
"""

from typing import NamedTuple

import numpy as np

from capmiss_lib.common.arrays import Floats
from capmiss_lib.common.progress import pulse
from capmiss_lib.core.chances import AnyMatch, Chances
from capmiss_lib.core.dual import solve_cells, solve_dual


class Inner(NamedTuple):
    value: float
    gradient: Floats
    """In β. The slope in a cell's size M_c is log γ_c."""
    hessian: Floats
    """In β."""
    weights: Floats
    """r_i p_i."""
    log_gamma: Floats
    v_in_sizes: Floats
    """G_vv⁻¹ for the cells of unseen animals, cells × those."""
    v_in_beta: Floats
    """dv/dβ, cells × parameters. log γ_c = log M_c − v_c, so its slopes are minus these."""


class Guess(NamedTuple):
    """What a solution nearby predicts. It only saves time."""

    log_gamma: Floats
    weights: Floats


def inner_maximum(
    chances: Chances,
    copies: Floats,
    match: AnyMatch,
    sizes: Floats,
    abundance: Floats | float,
    guess: Guess | None,
    unseen_cells: int = 1,
) -> Inner:
    """The first cells are those of unseen animals. `abundance` may be one for each record."""
    pulse()
    A, log_scale = match.scaled(chances.log_A)
    if guess is None:
        gamma, margin = A @ copies / copies.sum(), 0.5
    else:
        gamma = np.exp(
            np.minimum(
                np.maximum(guess.log_gamma - log_scale, -np.log(sizes.sum() + len(copies))), 0.0
            )
        )
        margin = 0.25 / (guess.weights / copies).max()
    w = solve_dual(A, sizes, copies, abundance, sizes / gamma, margin)
    p = 1 / (abundance - w @ A)
    weights, log_gamma = copies * p, np.log(sizes / w) + log_scale
    value = float((copies * (chances.log_f + np.log(p))).sum() + sizes @ log_gamma)

    # B_ic: how many of cell c's animals are taken to resemble record i.
    shares = A  # in place, to spare memory
    shares *= weights
    shares *= w[:, None]
    scores, by_record, by_cell, curvature = match.derivatives(chances, copies, shares)
    gradient = scores @ copies + by_cell.sum(axis=0)

    root = np.sqrt(copies)
    shares *= 1 / root
    B, e, s = shares, by_record / root, scores * root
    G_vbeta = by_cell + B @ e.T
    G_betabeta = curvature + e @ e.T - s @ s.T
    solved = solve_cells(
        B, sizes, np.concatenate((np.eye(len(sizes), unseen_cells), G_vbeta), axis=1)
    )
    v_in_sizes, v_in_beta = solved[:, :unseen_cells], -solved[:, unseen_cells:]
    hessian = G_betabeta + G_vbeta.T @ v_in_beta
    return Inner(value, gradient, hessian, weights, log_gamma, v_in_sizes, v_in_beta)
