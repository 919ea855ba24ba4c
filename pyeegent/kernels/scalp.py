"""Geometry of sensors: links between them, and operators that differentiate over the scalp."""

import numpy as np
import scipy
from numpy.polynomial.legendre import legval
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
Links = NDArray[np.bool_]


def unrolled(points: Matrix) -> Matrix:
    """Points in the plane, as far from the middle as their angle from the z axis."""
    x, y, z = points.T
    angle, bearing = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    return np.column_stack([angle * np.cos(bearing), angle * np.sin(bearing)])


def delaunay_links(flat: Matrix) -> Links:
    """Which points in a plane share an edge of their Delaunay triangulation."""
    if len(flat) < 3 or np.linalg.matrix_rank(flat - flat.mean(axis=0)) < 2:
        raise ValueError("A triangulation needs three channels that do not lie on one line.")
    triangles = scipy.spatial.Delaunay(flat).simplices
    linked = np.zeros((len(flat), len(flat)), bool)
    linked[triangles, np.roll(triangles, 1, axis=1)] = True
    return linked | linked.T


def taubin_sphere(points: Matrix) -> tuple[Matrix, float]:
    """The centre and radius of the sphere that Taubin's (1991) algebraic fit gives."""
    middle = points.mean(axis=0)
    spread = np.sqrt(((points - middle) ** 2).sum(axis=1).mean())
    if len(points) < 4 or np.linalg.matrix_rank(points - middle, 1e-6 * spread) < 3:
        raise ValueError("Fitting a sphere needs four electrodes that do not lie in one plane.")
    # About their mean and at unit spread, the constraint on the gradient is a unit norm.
    scaled = (points - middle) / spread
    curvature = ((scaled**2).sum(axis=1) - 1) / 2
    weights = np.linalg.svd(np.column_stack([curvature, scaled]), full_matrices=False)[2][-1]
    offset = -weights[1:] / weights[0]
    return middle + spread * offset, float(spread * np.sqrt(1 + offset @ offset))


def spline_density(points: Matrix, known: Links, order: int, degree: int, ridge: float) -> Matrix:
    """The negative Laplacian of the spherical spline through the known points (Perrin, 1989).

    It has the shape points x known points, and is per square unit of the positions.
    """
    centre, radius = taubin_sphere(np.unique(points, axis=0))
    directions = (points - centre) / np.linalg.norm(points - centre, axis=1, keepdims=True)
    cosines = (directions @ directions[known].T).clip(-1, 1)
    n = np.arange(1.0, degree + 1)
    terms = (2 * n + 1) / (4 * np.pi * (n * (n + 1)) ** order)
    potential = legval(cosines[known], [0, *terms]) + ridge * np.eye(known.sum())
    # The last row and column add a constant, and make the weights sum to 0.
    system = np.pad(potential, (0, 1), constant_values=1)
    system[-1, -1] = 0
    weights = scipy.linalg.pinv(system)[:-1, :-1]
    return np.asarray(legval(cosines, [0, *(terms * n * (n + 1))]) @ weights / radius**2)


def finite_density(points: Matrix) -> Matrix:
    """The negative Laplacian by differences on a triangulation (Oostendorp et al., 1989)."""
    linked = delaunay_links(unrolled(points))
    if not linked.any(axis=1).all():
        raise ValueError("Finite differences need a position of its own for each electrode.")
    lengths = np.where(linked, scipy.spatial.distance.cdist(points, points), 0)
    pull = 4 / np.where(linked, lengths, np.inf) / lengths.sum(axis=1, keepdims=True)
    return np.asarray(np.diag(pull.sum(axis=1)) - pull)
