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
from capmiss_lib.core.dual import solve_dual


class Inner(NamedTuple):
    """Q at one ν and β, with the solution that gives it."""

    value: float
    gradient: Floats
    """The gradient of Q in β. Its slope in a cell's size M_c is log γ_c."""
    hessian: Floats
    """The Hessian of Q in β."""
    weights: Floats
    """r_i p_i for each record."""
    log_gamma: Floats
    """log γ_c for each cell."""
    v_in_sizes: Floats
    """The columns of G_vv⁻¹ that belong to the cells of unseen animals."""
    v_in_beta: Floats
    """dv/dβ, cells × parameters. log γ_c = log M_c − v_c, so its slopes are minus these."""


class Guess(NamedTuple):
    """Starting values for the dual, predicted from a solution nearby."""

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
    """Maximise over the weights, for cells of these `sizes` and records with these `copies`.

    The first `unseen_cells` cells hold animals that were never caught. `abundance` is ν, or in a
    joint fit the ν that applies to each record.
    """
    pulse()
    A, log_scale = match.scaled(chances.log_A)
    if guess is None:
        gamma = A @ copies / copies.sum()
        margin = 0.5
    else:
        lowest = -np.log(sizes.sum() + len(copies))
        gamma = np.exp(np.minimum(np.maximum(guess.log_gamma - log_scale, lowest), 0.0))
        margin = 0.25 / (guess.weights / copies).max()
    w = solve_dual(
        A, sizes, copies, abundance, w=sizes / gamma, margin=margin, solve=match.solve_cells
    )
    p = 1 / (abundance - w @ A)
    weights = copies * p
    log_gamma = np.log(sizes / w) + log_scale
    value = float((copies * (chances.log_f + np.log(p))).sum() + sizes @ log_gamma)

    # B_ic: how many of cell c's animals are taken to resemble record i.
    shares = A  # in place, to spare memory
    shares *= weights
    shares *= w[:, None]
    scores, by_record, by_cell, curvature = match.derivatives(chances, copies, shares)
    gradient = scores @ copies + by_cell.sum(axis=0)

    root = np.sqrt(copies)
    shares *= 1 / root
    B, e, s = shares, by_record / root, scores * root  # scaled so that products divide by r_i
    G_vbeta = by_cell + B @ e.T
    G_betabeta = curvature + e @ e.T - s @ s.T
    right = np.concatenate((np.eye(len(sizes), unseen_cells), G_vbeta), axis=1)
    solved = match.solve_cells(B, sizes, right)
    v_in_sizes, v_in_beta = solved[:, :unseen_cells], -solved[:, unseen_cells:]
    hessian = G_betabeta + G_vbeta.T @ v_in_beta
    return Inner(value, gradient, hessian, weights, log_gamma, v_in_sizes, v_in_beta)
