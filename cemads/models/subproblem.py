"""The trust-region subproblem: minimize the objective's model in the unit ball, subject to the constraints' models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cemads.models.convex import Solution, least_distance, length, within_ball
from cemads.models.quadratic import Quadratics
from cemads.problem import Vector

NORMAL_SHARE = 0.8  # of the radius may go to reducing the violation
PASSES = 4


@dataclass
class Subproblem:
    """min q₀(z) subject to qⱼ(z) ≤ 0, walls·z ≤ room and ‖z‖ ≤ 1.

    Where the constraints are out of reach, the step reduces the sum of (weightⱼ qⱼ)² first.
    """

    models: Quadratics
    weights: Vector
    walls: Vector
    room: Vector

    def solve(self, multipliers: Vector) -> Solution:
        """Sequential quadratic programming on the models, from a guess at the constraints' multipliers."""
        size = self.models.sizes() + 1e-300
        q = self.models.scaled(1 / size)
        weights = self.weights * size[1:]
        weights = weights / max(weights.max(initial=0), 1e-300)
        m, z = len(weights), np.zeros(q.gradients.shape[1])
        multipliers = np.minimum(multipliers * size[1:] / size[0], 1e3)
        values, slopes = q.values, q.gradients
        best, best_rank, shift = Solution(z, multipliers), (np.inf, np.inf), 0.5
        for _ in range(PASSES if m else 1):
            normals = np.vstack([slopes[1:], self.walls])
            limits = np.concatenate([slopes[1:] @ z - values[1:], self.room])
            normal, is_relaxed = self._normal_step(normals, limits, weights)
            if is_relaxed:
                limits = np.maximum(limits, normals @ normal + 1e-9 * (np.arange(len(limits)) < m))
            hessian = q.hessians[0] + (multipliers @ q.hessians[1:].reshape(m, z.size**2)).reshape(z.size, z.size)
            found, shift = _quadratic_step(slopes[0] - hessian @ z, hessian, normals, limits, shift)
            previous, z = z, normal if found is None else found.z
            if found is not None and not is_relaxed:
                multipliers = np.minimum(found.multipliers[:m], 1e3)
            values, slopes = q.at(z), q.slopes(z)
            rank = max(length(weights * np.maximum(values[1:], 0)), 1e-6), values[0]
            if rank < best_rank or (rank[0] <= 1e-6 and best_rank[0] <= 1e-6):
                best, best_rank = Solution(z, multipliers), rank
            if length(z - previous) < 0.02 * length(z) and values[1:].max(initial=0) < 1e-5:
                break
        return Solution(self._corrected(q, best.z), best.multipliers * size[0] / size[1:])

    def solve_on_grid(self, multipliers: Vector, grid: Vector) -> Solution:
        """The same, where grid·z must be whole: round the free solution, and solve again for what is left."""
        z, multipliers = self.solve(multipliers)
        left, lengths, right = np.linalg.svd(grid)
        rounded = (np.rint(grid @ z) @ left / lengths) @ right[: len(grid)]
        axes = right[len(grid) :].T * np.sqrt(max(1 - rounded @ rounded, 0.5))
        if not axes.size:
            return Solution(rounded, multipliers)
        walls, room = self.walls @ axes, np.maximum(self.room - self.walls @ rounded, 0)
        matters = np.linalg.norm(walls, axis=1) > 1e-9
        rest = Subproblem(self.models.along(rounded, axes), self.weights, walls[matters], room[matters])
        u, multipliers = rest.solve(multipliers)
        return Solution(rounded + axes @ u, multipliers)

    def _corrected(self, q: Quadratics, z: Vector) -> Vector:
        """Newton steps back onto the curved constraints, if they are near."""
        for _ in range(3):
            values = q.at(z)[1:]
            if not len(values) or values.max() < 1e-10:
                break
            back = least_distance(
                np.vstack([q.slopes(z)[1:], self.walls]), np.append(-values, self.room - self.walls @ z)
            )
            if back is None or length(back.z) > 0.3 or length(z + back.z) > 1.1:
                break
            z = z + back.z
        return z

    def _normal_step(self, normals: Vector, limits: Vector, weights: Vector) -> tuple[Vector, bool]:
        """The shortest step that meets the linearized constraints; or, with True, the one that comes nearest."""
        exact = least_distance(normals, limits)
        if exact is not None and length(exact.z) <= NORMAL_SHARE:
            return exact.z, False
        m, n = len(weights), normals.shape[1]
        slack = np.eye(len(limits), m) / np.maximum(weights, 1e-6)
        unit = length(weights * np.minimum(limits[:m], 0)) + 1e-12

        def soft(shift: float) -> Solution | None:
            found = least_distance(np.hstack([normals, -np.sqrt(shift * unit) * slack]), limits)
            return found and Solution(found.z[:n], found.multipliers)

        nearest, _ = within_ball(soft, 0.5, NORMAL_SHARE)
        return np.zeros(n) if nearest is None else nearest.z, True


def minimax(problem: Subproblem, multipliers: Vector) -> Solution:
    """The same problem where the objective is the largest of several models: all those before the constraints'.

    It is min t subject to qᵢ(z) ≤ t, with t in so large a unit that it takes little of the ball.
    """
    q, k = problem.models, len(problem.models.values) - len(problem.weights)
    top = int(np.argmax(q.values[:k]))
    unit = 3 * length(q.gradients[top]) + 1e-300
    lifted = Quadratics(
        np.append(0.0, q.values), np.pad(q.gradients, ((1, 0), (0, 1))), np.pad(q.hessians, ((1, 0), (0, 1), (0, 1)))
    )
    lifted.gradients[: 1 + k, -1] = np.append(unit, np.full(k, -unit))
    shares = multipliers[:k] + 1e-9 * (np.arange(k) == top)
    weights, walls = np.append(np.full(k, 1 / unit), problem.weights), np.pad(problem.walls, ((0, 0), (0, 1)))
    found = Subproblem(lifted, weights, walls, problem.room).solve(np.append(shares / shares.sum(), multipliers[k:]))
    return Solution(found.z[:-1], found.multipliers)


def _quadratic_step(
    gradient: Vector, hessian: Vector, normals: Vector, limits: Vector, shift: float
) -> tuple[Solution | None, float]:
    """min gradient·z + ½ z·hessian·z subject to normals·z ≤ limits, in the ball (Levenberg and Marquardt's way)."""
    curvatures, axes = np.linalg.eigh(hessian)
    curvatures -= min(curvatures[0], 0.0)
    slopes, turned = gradient @ axes, normals @ axes

    def solve(shift: float) -> Solution | None:
        free = -slopes / (curvatures + shift)
        spread = (curvatures + shift) ** -0.5
        back = least_distance(turned * spread, limits - turned @ free)
        return back and Solution(axes @ (free + spread * back.z), back.multipliers)

    return within_ball(solve, shift, 1.0)
