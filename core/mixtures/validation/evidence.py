"""Corrected estimates with their covariance and flags: by the known blends, or else by the spectrum alone."""

import numpy as np

from calibrant.core.forward.response import all_shares, share_slopes
from calibrant.core.mixtures.methods.nuisance import Replicates, Weighed
from calibrant.core.mixtures.unmix import (
    MISFIT,
    NOT_CLOSED,
    UNSETTLED,
    UNTESTED,
    USUAL_LEVEL,
    Errors,
    Evidence,
    standards_covariance,
    student_widening,
)
from calibrant.core.mixtures.validation.left_out import FEWEST_BLENDS, Learnt, LeftOut
from calibrant.core.mixtures.validation.noise import noise_variance, running_mean
from calibrant.core.mixtures.validation.outliers import band_heights

_RESCALED = 0.15  # a sample this much stronger or weaker than its blend is worth a look
_STRANGE_SQUARES, _STRANGE_BAND = 16, 6  # times what the left-out blends had, if they were many
_UNMIXED = 2  # mixtures are taken to err this many times as much as a left-out dilution series
_BEYOND = 2  # times the largest baseline, or change of scale, among the known blends
_NEAR = 0.15  # a share this close to the known blends counts as among them
_SURE, _MATERIAL = 5.5, 0.01  # a band in the residual: in standard deviations, and over the signal
_VAGUE = 0.025  # a lesser misfit counts too, if it leaves a share with this standard deviation
_ROUGH_FREEDOM, _FEATURES = 5, 6
_PIPETTE = 0.01  # a real standard, made up once, is seldom truer than this


def by_known_blends(
    learnt: Learnt,
    left_out: LeftOut,
    spectra: np.ndarray,
    present: np.ndarray,
    closed: bool,
    errors: Errors,
) -> Evidence:
    """`spectra` is (samples, points present)."""
    monitor, free = learnt.monitor, left_out.known.shape[1] - closed
    whole = monitor.span.filled(spectra, present)
    found = monitor.span.departures(whole)
    rescaled = closed * np.abs(found.total - 1)
    beyond = (found.baseline > _BEYOND * monitor.baseline) | (rescaled > _BEYOND * monitor.total)
    shares = np.where(
        beyond[:, None], learnt.guarded.shares(whole, closed), learnt.usual.shares(whole, closed)
    )
    covariance = np.where(beyond[:, None, None], learnt.guarded.covariance, learnt.usual.covariance)

    squares, band = monitor.excess(found)
    gains = learnt.usual.weights[: shares.shape[1]] ** 2 / monitor.span.weights
    seen = max((gains[:, present].sum(axis=1) / gains.sum(axis=1)).min(), 1e-3)
    remote = _remoteness(np.maximum(shares, 0)[:, :free], left_out.known[:, :free])
    if left_out.mixtures < FEWEST_BLENDS:
        squares, band, covariance = squares / _UNMIXED**2, band / _UNMIXED, covariance * _UNMIXED**2
    widening = np.maximum(np.maximum(squares / 2, remote), 1) / seen**2 * student_widening(learnt.freedom)
    covariance = covariance[:, :free, :free] * widening[:, None, None]
    flags = {
        MISFIT: (squares > _STRANGE_SQUARES) | (band > _STRANGE_BAND * (1 + 3 / learnt.freedom)),
        NOT_CLOSED: rescaled > max(_RESCALED, 3 * monitor.total),
        UNTESTED: remote > 4,
        UNSETTLED: np.zeros(len(shares), dtype=bool),
    }
    return Evidence(
        shares[:, :free],
        covariance + errors.standards**2 * standards_covariance(shares, closed),
        np.full(len(shares), learnt.freedom),
        (whole - found.residuals)[:, present],
        flags,
    )


def _remoteness(shares: np.ndarray, known: np.ndarray) -> np.ndarray:
    """One plus each composition's leverage among the known blends, over that of one at their edge."""
    known = np.unique(known.round(6), axis=0)
    centred = known - known.mean(axis=0)
    precision = np.linalg.inv(centred.T @ centred + len(known) * _NEAR**2 * np.eye(known.shape[1]))
    away = shares - known.mean(axis=0)
    return (1 + (away @ precision * away).sum(axis=1)) / 2


def by_own_residual(
    weighed: Weighed, readings: np.ndarray, replicates: Replicates | None, closed: bool, errors: Errors
) -> Evidence:
    """For a model with too few known blends to learn from."""
    # A real misfit is a few broad features, however many points they cover. As much of it as shows in the
    # residual may hide along the pure spectra.
    covariance = weighed.scatter.covariance(USUAL_LEVEL, np.eye(weighed.shares.shape[1]))
    freedom = 1 / (weighed.wandering / _ROUGH_FREEDOM + 1 / weighed.scatter.freedom)
    widening = student_widening(freedom) / student_widening(weighed.scatter.freedom)
    covariance = (covariance + weighed.hidden / _FEATURES) * widening[:, None, None]
    shares = np.maximum(all_shares(weighed.shares, closed), 0)
    to_all = share_slopes(shares.shape[1], closed)
    spread = np.sqrt(np.einsum("ai,nij,aj->na", to_all, covariance, to_all)).max(axis=1)

    # Where a real sample's scale is off, that of each pure spectrum is as likely to be.
    of_standards, usual = weighed.wandering * (weighed.scale**2 + _PIPETTE**2), 0.0
    if replicates is not None:
        usual = replicates.scale
        of_standards = (of_standards + usual**2) / replicates.repeats
        if not closed:
            covariance = covariance + usual**2 * shares[:, :, None] * shares[:, None, :]
    covariance = covariance + (errors.standards**2 + of_standards)[:, None, None] * standards_covariance(
        shares, closed
    )
    band = _highest_band(readings - weighed.fitted, weighed.signal)
    flags = {
        MISFIT: (band > _MATERIAL) | (((band > 0) | (weighed.wandering > 0.9)) & (spread > _VAGUE)),
        NOT_CLOSED: np.abs(weighed.scale) > max(_RESCALED, 4 * usual),
        UNSETTLED: ~weighed.converged,
    }
    return Evidence(weighed.shares, covariance, freedom, weighed.fitted, flags)


def _highest_band(residuals: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """Of those that are surely no noise, over the signal. A band in a noisy stretch counts for less."""
    variance = noise_variance(residuals)
    variance = np.maximum(variance, running_mean(variance, 25)) + (1e-6 * signal[:, None]) ** 2 + 1e-200
    heights, totals = band_heights(residuals, 1 / variance)
    counted = np.abs(heights) * np.sqrt(np.minimum(np.median(variance, axis=1, keepdims=True) / variance, 1))
    return np.where(heights**2 * totals > _SURE**2, counted, 0).max(axis=(0, 2)) / (signal + 1e-200)
