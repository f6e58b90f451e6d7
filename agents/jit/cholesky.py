"""Small positive definite systems. On a few unknowns LAPACK's call costs more than the work, and it starts threads."""

import math

import numpy as np

from agents.jit.compiled import compiled


@compiled
def factorise(matrix: np.ndarray, size: int, floors: np.ndarray) -> None:
    """Replace the lower triangle of the leading block by its Cholesky factor. No pivot falls below its floor."""
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for column in range(j):
                total -= matrix[i, column] * matrix[j, column]
            matrix[i, j] = 1 / math.sqrt(max(total, floors[i])) if i == j else total * matrix[j, j]


@compiled
def substitute(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    """Solve in place, with a factor from `factorise`, which holds the reciprocals of its diagonal."""
    for i in range(size):
        total = vector[i]
        for j in range(i):
            total -= factor[i, j] * vector[j]
        vector[i] = total * factor[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] *= factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * vector[i]
