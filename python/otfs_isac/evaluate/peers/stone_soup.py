"""Stone Soup's nearest-neighbour trackers, set up with our tracker's models and rules."""

import datetime
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment, NearestNeighbour
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator, SimpleMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import LinearGaussianTransitionModel
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from ...config import Config
from ...tracking.geometry import Geometry
from ...tracking.kalman import MotionModel, Real
from ...tracking.measurements import measure
from ...tracking.tracker import TENTATIVE_MISSES, motion_model, resolution_cell

ASSOCIATORS = {
    "nearest neighbour": NearestNeighbour,
    "global nearest neighbour": GNNWith2DAssignment,
}
_EPOCH = datetime.datetime(2000, 1, 1)


class _Motion(LinearGaussianTransitionModel):
    model: MotionModel = Property()

    @property
    def ndim_state(self) -> int:
        return 4

    def matrix(self, time_interval: datetime.timedelta, **_: Any) -> Real:
        return self.model.transition(time_interval.total_seconds())

    def covar(self, time_interval: datetime.timedelta, range_m: float, **_: Any) -> Real:
        return self.model.process_noise(time_interval.total_seconds(), np.array([range_m]))[0]


class _Predictor(KalmanPredictor):
    """Tells the model the track's range, on which the noise in angle depends."""

    def predict(self, prior: Any, timestamp: Any = None, **options: Any) -> Any:
        return super().predict(prior, timestamp, range_m=prior.state_vector[0, 0], **options)


class _Starter(SimpleMeasurementInitiator):
    """Gives a new track the same doubt about its crossing speed as ours has."""

    model: MotionModel = Property(default=None)

    def initiate(self, detections: Any, timestamp: Any, **options: Any) -> Any:
        tracks = super().initiate(detections, timestamp, **options)
        for track in tracks:
            measured = np.asarray(track.state_vector[:3], dtype=float).T
            track.covar[3, 3] = self.model.start(measured, np.zeros((1, 3)))[1][0, 3, 3]
        return tracks


def follow(
    config: Config, reports: Sequence[dict[str, Any]], associator: str
) -> tuple[list[Real], float]:
    """Each report's track states, and the CPU seconds taken, not counting conversions."""
    settings, model = config.tracker, motion_model(config)
    updater = KalmanUpdater(None)
    hypothesiser = DistanceHypothesiser(
        _Predictor(_Motion(model=model)), updater, Mahalanobis(), settings.gate_deviations
    )
    prior = GaussianState(np.zeros(4), np.zeros((4, 4)))
    tracker = MultiTargetTracker(
        initiator=MultiMeasurementInitiator(
            prior_state=prior,
            deleter=UpdateTimeStepsDeleter(TENTATIVE_MISSES),
            data_associator=ASSOCIATORS[associator](hypothesiser),
            updater=updater,
            min_points=settings.confirm_hits,
            initiator=_Starter(prior_state=prior, model=model),
        ),
        deleter=UpdateTimeStepsDeleter(settings.delete_misses),
        detector=[_scan(config, report) for report in reports],
        data_associator=ASSOCIATORS[associator](hypothesiser),
        updater=updater,
    )
    states: list[Any] = []
    seconds, scans = 0.0, iter(tracker)
    for _ in reports:
        start = time.process_time()
        _, tracks = next(scans)
        seconds += time.process_time() - start
        states.append(np.array([track.state_vector for track in tracks], float).reshape(-1, 4))
    return states, seconds


def _scan(config: Config, report: dict[str, Any]) -> tuple[datetime.datetime, set[Any]]:
    when = _EPOCH + datetime.timedelta(seconds=report["frame"] * config.waveform.frame_duration_s)
    found = measure(
        report["detections"],
        Geometry(),
        resolution_cell(config),
        config.tracker.deviation_floor_cells,
    )
    return when, {
        Detection(
            values,
            timestamp=when,
            measurement_model=LinearGaussian(4, (0, 1, 2), np.diag(variances)),
        )
        for values, variances in zip(found.values, found.variances, strict=True)
    }
