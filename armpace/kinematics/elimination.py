"""Every solution of any arm with six revolute joints, from an eigenvalue problem.

This is the elimination of Raghavan and Roth, solved as by Manocha and Canny. It serves arms that have no
closed form: those with an offset wrist, and calibrated ones. With A for fixed frames and Z for joints,

    Z3 A3 Z4 A4 Z5 A5  =  (A0 Z1 A1 Z2 A2)⁻¹ target A6⁻¹ Z6⁻¹

The origin and z axis of either side are free of joint 6. Fourteen products of the two are linear in 1/z, 1
and z for each other joint, where z = exp(iq), so three samples a joint give their coefficients. Eliminating
joints 1 and 2 leaves six equations, and multiplying those by z4 makes twelve, in twelve products of powers of
z4 and z5. Their matrix is quadratic in z3, and singular at each solution.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eig

from armpace.kinematics.arm_types import MISALIGNMENT, six_revolute
from armpace.kinematics.forward import forward_kinematics
from armpace.kinematics.model import zero_frames
from armpace.kinematics.pose import frame, rpy_rotation
from armpace.numerics.arrays import Floats

Complexes = NDArray[np.complex128]

# Axes that meet or are parallel make the equations degenerate, so they are set up for an arm whose frames
# are off by about this much, in rad and in arm lengths. Least squares then refines the roots on the true arm.
# At singular poses a large one can displace a root too far, and a small one lose it in rounding: hence two.
PERTURBATIONS = 1e-5, 1e-6
# rad. Beside a singularity that can turn two real roots into a complex pair, so nearly real ones are kept.
NEARLY_REAL = 0.1

SAMPLES = np.arange(3) * math.tau / 3
TO_POWERS = np.exp(-1j * np.outer((-1, 0, 1), SAMPLES)) / 3  # from samples to the coefficients of 1/z, 1, z
CONSTANT = 4  # the place of 1 among the nine products of two joints' powers
Z2, Z1 = 4, 6  # and of these among the other eight


def has_branches(model: Floats) -> bool:
    """Whether the arm has six revolute joints that move the tool every way, so solutions are isolated."""
    if not six_revolute(model):
        return False
    twists = np.empty((8, 6, 6))  # at several positions, since any one may be singular
    for q, jacobian in zip(np.random.default_rng(0).uniform(0, math.tau, (8, 6)), twists, strict=True):
        forward_kinematics(model, q, np.empty((4, 4)), jacobian)
    return bool(np.linalg.matrix_rank(twists, tol=MISALIGNMENT).max() == 6)


class Elimination:
    """The equations of one arm, slightly perturbed. It keeps nothing between calls."""

    def __init__(self, model: Floats, perturbation: float) -> None:
        frames = zero_frames(model)
        # A calibrated DH table can put frames many metres along nearly parallel axes. Bring them back.
        for previous, this in pairwise(frames[:6, :3]):
            this[:, 3] += this[:, 2] * (this[:, 2] @ (previous[:, 3] - this[:, 3]))
        links = np.linalg.solve(frames[:5], frames[1:6])
        self._length = float(np.linalg.norm(links[:, :3, 3], axis=1).sum())
        links[:, :3, 3] /= self._length
        draws = np.random.default_rng(0).normal(0, perturbation, (6, 2, 3))  # always the same
        *errors, self._base_error = (frame(shift, rpy_rotation(*rpy)) for shift, rpy in draws)
        self._links = links @ errors
        self._from_base, self._from_tool = np.linalg.inv(frames[0]), np.linalg.solve(frames[6], frames[5])
        self._upper_arm = np.linalg.inv(_chain(self._links[:2], np.ix_(SAMPLES, SAMPLES)))
        forearm = _products(_chain(self._links[2:], np.ix_(SAMPLES, SAMPLES, SAMPLES)))
        self._left = np.einsum("ia,jb,kc,abce->iejk", *[TO_POWERS] * 3, forearm).reshape(3, 14, 9)

    def roots(self, target: Floats) -> Floats:
        """Joint positions close to each solution for a 4x4 target, and perhaps others; shape (roots, 6)."""
        goal = self._from_base @ target @ self._from_tool
        goal[:3, 3] /= self._length
        if math.hypot(*goal[:3, 3]) > 2:  # far out of reach, where the products could overflow
            return np.empty((0, 6))
        goal = self._base_error @ goal  # a tool on axis 1 would be degenerate too
        right = (np.kron(TO_POWERS, TO_POWERS) @ _products(self._upper_arm @ goal).reshape(9, 14)).T
        left = self._left.copy()
        left[1, :, CONSTANT] -= right[:, CONSTANT]
        basis, triangle = np.linalg.qr(np.delete(right, CONSTANT, axis=1), mode="complete")
        left = basis.conj().T @ left  # only the first eight equations still hold joints 1 and 2
        z3, z4, z5 = _solve_polynomial(left[:, 8:])
        known = np.einsum("in,jn,kn,iejk->en", *map(_powers, (z3, z4, z5)), left[:, :8].reshape(3, 8, 3, 3))
        z2, z1 = np.linalg.solve(triangle[:8], known)[[Z2, Z1]]
        # Adding the imaginary part puts the two roots of a complex pair on either side of their singularity.
        logarithms = np.log([z1, z2, z3, z4, z5])
        q = logarithms.imag + logarithms.real
        last = np.linalg.solve(_chain(self._links, tuple(q)), goal)
        return np.column_stack((*q, np.arctan2(last[:, 1, 0], last[:, 0, 0])))


def _solve_polynomial(equations: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """The nearly real roots z3, z4, z5 of six equations, given as (powers of z3, equations, other powers)."""
    matrix = np.zeros((3, 12, 12), complex)
    matrix[:, :6, :9] = matrix[:, 6:, 3:] = equations
    companion, leading = np.eye(24, k=12, dtype=complex), np.eye(24, dtype=complex)
    companion[12:], leading[12:, 12:] = -np.hstack((matrix[0], matrix[1])), matrix[2]
    z3, vectors = eig(companion, leading, check_finite=False)
    kept = (np.abs(z3) > math.exp(-NEARLY_REAL)) & (np.abs(z3) < math.exp(NEARLY_REAL))
    powers = vectors[:12, kept].reshape(4, 3, -1)
    return z3[kept], _ratio(powers[1:], powers[:-1]), _ratio(powers[:, 1:], powers[:, :-1])


def _ratio(higher: Complexes, lower: Complexes) -> Complexes:
    """The factor between neighbouring powers, by least squares."""
    factor: Complexes = (higher * lower.conj()).sum(axis=(0, 1)) / (np.abs(lower) ** 2).sum(axis=(0, 1))
    return factor


def _powers(z: Complexes) -> Complexes:
    return np.array([1 / z, np.ones_like(z), z])


def _chain(links: Floats, angles: tuple[Floats, ...]) -> Floats:
    """The frames at the end of some joints and the links after them, for angles that broadcast together."""
    frames: Floats = np.eye(4)
    for link, q in zip(links, angles, strict=True):
        frames = frames @ _about_z(q) @ link
    return frames


def _about_z(q: Floats) -> Floats:
    rotations = np.zeros((*q.shape, 4, 4))
    rotations[..., 0, 0] = rotations[..., 1, 1] = np.cos(q)
    rotations[..., 1, 0], rotations[..., 0, 1] = np.sin(q), -np.sin(q)
    rotations[..., 2, 2] = rotations[..., 3, 3] = 1
    return rotations


def _products(frames: Floats) -> Floats:
    """The fourteen products of each frame's origin p and z axis u."""
    p, u = frames[..., :3, 3], frames[..., :3, 2]
    pp, pu = (p * p).sum(axis=-1, keepdims=True), (p * u).sum(axis=-1, keepdims=True)
    return np.concatenate((p, u, pp, pu, np.cross(p, u), pp * u - 2 * pu * p), axis=-1)
