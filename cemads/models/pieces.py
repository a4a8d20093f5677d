"""A model for functions with kinks: the largest of several smooth pieces, each known from a measured gradient."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cemads.models.convex import length
from cemads.models.quadratic import Quadratics
from cemads.problem import Vector

SAME = 0.2  # a gradient this near to a piece's, against its length, belongs to that piece
DOUBT = 0.3  # of the typical error of a piece at a distance
PIECES_PER_VARIABLE = 3


@dataclass(eq=False)
class Piece:
    """A quadratic about the point where it was last measured."""

    point: Vector
    value: float
    gradient: Vector
    hessian: Vector
    multiplier: float = 0.0  # in the latest subproblem

    @classmethod
    def plane(cls, point: Vector, value: float, gradient: Vector) -> Piece:
        return cls(point, value, gradient, np.zeros((len(point), len(point))))

    def at(self, point: Vector) -> float:
        step = point - self.point
        return float(self.value + (self.gradient + 0.5 * self.hessian @ step) @ step)

    def slope(self, point: Vector) -> Vector:
        return self.gradient + self.hessian @ (point - self.point)

    def move(self, point: Vector, value: float, gradient: Vector) -> None:
        """Take a new measurement, with a secant update: symmetric rank one where that is stable, else Powell's."""
        s, r = point - self.point, gradient - self.slope(point)
        if abs(r @ s) > 0.2 * length(r) * length(s):
            self.hessian += np.outer(r, r) / (r @ s)
        elif s @ s > 0:
            self.hessian += (np.outer(r, s) + np.outer(s, r) - np.outer(s, s) * (r @ s) / (s @ s)) / (s @ s)
        self.point, self.value, self.gradient = point, value, gradient


def about(pieces: list[Piece], point: Vector, values: Vector, radius: float) -> Quadratics:
    """The pieces as functions of a step, in radii, from a point where they are given these values."""
    gradients, hessians = np.array([p.slope(point) for p in pieces]), np.array([p.hessian for p in pieces])
    return Quadratics(values, radius * gradients, radius**2 * hessians)


class Envelope:
    """The pieces of one function."""

    def __init__(self) -> None:
        self.pieces: list[Piece] = []
        self._errors: list[float] = []  # of the pieces that were measured again, over the distance squared

    @property
    def active(self) -> list[Piece]:
        return [piece for piece in self.pieces if piece.multiplier > 1e-9]

    def learn(self, point: Vector, value: float, gradient: Vector) -> None:
        nearest = min(self.pieces, key=lambda piece: length(gradient - piece.slope(point)), default=None)
        if nearest and length(gradient - nearest.slope(point)) <= SAME * length(gradient):
            self.pieces.remove(nearest)
            self._errors.append(abs(value - nearest.at(point)) / (length(point - nearest.point) ** 2 + 1e-300))
            nearest.move(point, value, gradient)
        else:
            nearest = Piece.plane(point, value, gradient)
        self.pieces = [*self.pieces, nearest][-PIECES_PER_VARIABLE * (len(point) + 1) :]
        del self._errors[: -len(point)]

    def depths(self, point: Vector, value: float) -> Vector:
        """How far each piece lies below the function at a point (Kiwiel's locality measure).

        A piece that claims to lie above is wrong by that much. One that was measured far away is in doubt. Lowering
        both lets the step enter their ground, where they are measured again.
        """
        errors = np.array([abs(value - piece.at(point)) for piece in self.pieces])
        squares = np.array([length(point - piece.point) ** 2 for piece in self.pieces])
        depths: Vector = np.maximum(errors, DOUBT * np.median(self._errors or [0.0]) * squares)
        return depths - float(depths.min())

    def forget_furthest(self, point: Vector) -> None:
        self.pieces.remove(max(self.active or self.pieces, key=lambda piece: length(point - piece.point)))
