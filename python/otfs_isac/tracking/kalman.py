"""Kalman filters for many targets at once, in the radar's own coordinates.

The state is range, radial velocity (positive approaching), the sine of the angle, and that
sine's rate. The radar measures the first three with independent errors, so the filter is linear,
and a grating lobe is a plain shift of the sine. Arrays have the track or the detection first.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]

RANGE, VELOCITY, SINE, SINE_RATE = range(4)
MEASURED = 3


@dataclass(frozen=True)
class MotionModel:
    """Nearly constant velocity along the line of sight and across it."""

    acceleration_mps2: float
    """Each component of the velocity wanders by this much, root mean square, in one second."""
    crossing_speed_mps: float
    """The deviation of a new target's unknown speed across the line of sight."""
    nearest_range_m: float
    """Nearer targets are taken to turn no faster than one at this range."""

    def transition(self, interval_s: float) -> Real:
        """The matrix that moves a state on by `interval_s`."""
        matrix = np.eye(4)
        matrix[RANGE, VELOCITY] = -interval_s
        matrix[SINE, SINE_RATE] = interval_s
        return matrix

    def process_noise(self, interval_s: float, ranges_m: Real) -> Real:
        """The covariance that white acceleration adds in `interval_s`, for each range."""
        t = interval_s
        block = self.acceleration_mps2**2 * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
        noise = np.zeros((len(ranges_m), 4, 4))
        noise[:, :2, :2] = block * [[1, -1], [-1, 1]]
        noise[:, 2:, 2:] = block / np.maximum(ranges_m, self.nearest_range_m)[:, None, None] ** 2
        return noise

    def start(self, measurements: Real, variances: Real) -> tuple[Real, Real]:
        """States and covariances of targets that have been seen once."""
        ranges_m = np.maximum(measurements[:, RANGE], self.nearest_range_m)
        states = np.column_stack([measurements, np.zeros(len(measurements))])
        spreads = np.column_stack([variances, (self.crossing_speed_mps / ranges_m) ** 2])
        return states, spreads[:, :, None] * np.eye(4)

    def predict(self, states: Real, covariances: Real, interval_s: float) -> tuple[Real, Real]:
        """States and covariances `interval_s` later."""
        matrix = self.transition(interval_s)
        noise = self.process_noise(interval_s, states[:, RANGE])
        return states @ matrix.T, matrix @ covariances @ matrix.T + noise


def distances(innovations: Real, covariances: Real, variances: Real) -> tuple[Real, Real]:
    """Squared Mahalanobis distance and log determinant of each innovation's covariance.

    `innovations` is (tracks, detections, 3); both results are (tracks, detections). The sine is
    never correlated with range or velocity, which leaves a 2 by 2 inverse and a scalar one.
    """
    range_m, velocity, sine = np.moveaxis(innovations, -1, 0)
    of_range = covariances[:, RANGE, RANGE, None] + variances[:, RANGE]
    of_velocity = covariances[:, VELOCITY, VELOCITY, None] + variances[:, VELOCITY]
    of_sine = covariances[:, SINE, SINE, None] + variances[:, SINE]
    shared = covariances[:, RANGE, VELOCITY, None]
    determinant: Real = of_range * of_velocity - shared**2
    radial = of_velocity * range_m**2 - 2 * shared * range_m * velocity + of_range * velocity**2
    return radial / determinant + sine**2 / of_sine, np.log(determinant * of_sine)


def correct(
    states: Real, covariances: Real, innovations: Real, variances: Real
) -> tuple[Real, Real]:
    """States and covariances after one measurement each, in Joseph's form."""
    noise = variances[:, :, None] * np.eye(MEASURED)
    observed = covariances[:, :MEASURED]
    gains = np.linalg.solve(observed[:, :, :MEASURED] + noise, observed).swapaxes(1, 2)
    kept = np.eye(4) - gains @ np.eye(MEASURED, 4)
    return (
        states + (gains @ innovations[:, :, None])[:, :, 0],
        kept @ covariances @ kept.swapaxes(1, 2) + gains @ noise @ gains.swapaxes(1, 2),
    )
