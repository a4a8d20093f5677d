"""Random points in a box, for the searches that sample."""

from __future__ import annotations

import numpy as np

from cemads.problem import Vector


def truncated_normal(
    rng: np.random.Generator, mean: Vector, deviation: Vector, box: tuple[Vector, Vector], count: int
) -> Vector:
    """Independent normal laws conditioned on the box, drawn by inverting their distribution functions."""
    from scipy.special import ndtr, ndtri

    lower, upper = box
    mean, deviation = np.clip(mean, lower, upper), np.maximum(deviation, 1e-200)
    shares = rng.uniform(ndtr((lower - mean) / deviation), ndtr((upper - mean) / deviation), (count, len(mean)))
    points: Vector = np.clip(mean + deviation * ndtri(shares), lower, upper)
    return points


def latin_hypercube(rng: np.random.Generator, box: tuple[Vector, Vector], count: int) -> Vector:
    """One point in each of `count` equal slices of every variable's range.

    `scipy.stats.qmc` does the same, but importing it takes longer than many a whole run.
    """
    lower, upper = box
    slices = rng.permuted(np.tile(np.arange(count), (len(lower), 1)), axis=1).T
    points: Vector = lower + (upper - lower) * (slices + rng.random(slices.shape)) / count
    return points
