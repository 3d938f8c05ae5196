"""Our tracker against a tuned one of Stone Soup's, on the same points, by Stone Soup's GOSPA.

    pip install stonesoup  # in a venv of its own: it is no dependency
    python -m benchmarks.tracking.stone_soup

The peer is the usual chain: DBSCAN, an extended Kalman filter on each cluster's bearing, range and
range rate, and global nearest neighbours. Stone Soup cannot tell still points from moving ones, so
it is given our moving points free of charge. Its nine settings are tuned by coordinate descent on
other seeds of the same road. Ours keeps its defaults.
"""

import argparse
import time
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator, SimpleMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.metricgenerator.ospametric import GOSPAMetric
from stonesoup.models.measurement.nonlinear import CartesianToBearingRangeRate2D
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.angle import Bearing
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, State
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from benchmarks.tracking.scenes import Run, simulate_suite
from benchmarks.tracking.scores import WIDEST_DEG, in_view, track

Places = list[NDArray[np.float64]]
"""For each frame, its tracks as [track, (x, y)]."""

_SUITE = "road, DDMA"
_START = datetime(2000, 1, 1)
_CUT_OFF_M, _ORDER = 5.0, 2
_CHOICES = {
    "link_m": (3.5, 1.5, 2.5, 4.5),
    "link_m_s": (2.0, 0.5, 1.0, 5.0, 15.0),
    "least_points": (2, 1, 3),
    "place_std_m": (1.0, 0.5, 2.0),
    "rate_std_m_s": (1.0, 0.3, 3.0),
    "manoeuvre": (1.0, 0.2, 5.0),
    "gate": (4.0, 3.0, 6.0),
    "confirm_frames": (3, 2, 4, 6),
    "coast_frames": (4, 2, 8),
}
"""Each setting's first value, and the others that are tried."""


def detections(movers: NDArray[np.void], when: datetime, settings: dict[str, Any]) -> set[Any]:
    """One detection for each cluster. Stone Soup's x is our y, and its y our x."""
    x, y, velocity = (movers[key].astype(float) for key in ("x_m", "y_m", "velocity_m_s"))
    # Cars are twice as long as they are wide.
    scaled = np.column_stack([2 * x, y, velocity * settings["link_m"] / settings["link_m_s"]])
    tree = KDTree(scaled)
    links = tree.sparse_distance_matrix(tree, settings["link_m"], output_type="coo_matrix")
    count, labels = connected_components(links, directed=False)
    found = set()
    for own in (labels == label for label in range(count)):
        if own.sum() >= settings["least_points"]:
            right, ahead = x[own].mean(), y[own].mean()
            range_m, std_m = np.hypot(right, ahead), settings["place_std_m"]
            noise = np.diag([std_m / 2 / range_m, std_m, settings["rate_std_m_s"]]) ** 2
            model = CartesianToBearingRangeRate2D(
                ndim_state=4, mapping=(0, 2), velocity_mapping=(1, 3), noise_covar=noise
            )
            vector = [Bearing(np.arctan2(right, ahead)), range_m, np.median(velocity[own])]
            found.add(Detection(vector, timestamp=when, measurement_model=model))
    return found


def run_peer(run: Run, movers: list[Any], settings: dict[str, Any]) -> tuple[Places, float]:
    """The peer's tracks, and the CPU seconds of its tracker alone."""
    motion = CombinedLinearGaussianTransitionModel(2 * [ConstantVelocity(settings["manoeuvre"])])
    updater = ExtendedKalmanUpdater(None)
    associator = GNNWith2DAssignment(
        DistanceHypothesiser(KalmanPredictor(motion), updater, Mahalanobis(), settings["gate"])
    )
    prior = GaussianState(np.zeros((4, 1)), np.diag([0, 10.0, 0, 2.0]) ** 2)
    initiator = MultiMeasurementInitiator(
        prior_state=prior,
        deleter=UpdateTimeStepsDeleter(2),
        data_associator=associator,
        updater=updater,
        min_points=settings["confirm_frames"],
        initiator=_Starter(prior_state=prior),
    )
    times = [_START + timedelta(seconds=frame.time_s) for frame in run.frames]
    scans = [(t, detections(m, t, settings)) for t, m in zip(times, movers, strict=True)]
    deleter = UpdateTimeStepsDeleter(settings["coast_frames"])
    tracker = MultiTargetTracker(initiator, deleter, scans, associator, updater)
    start_s = time.process_time()
    places = [[t.state_vector[[2, 0], 0] for t in tracks] for _, tracks in tracker]
    cost_s = time.process_time() - start_s
    return [np.array(each, float).reshape(-1, 2) for each in places], cost_s


class _Starter(SimpleMeasurementInitiator):
    """Starts a track at a detection, with its range rate as the velocity along the beam."""

    def initiate(self, detections: set[Any], timestamp: datetime, **_: Any) -> set[Any]:
        tracks = set()
        for detection in detections:
            bearing, range_m, rate = np.array(detection.state_vector, float).ravel()
            vector = np.kron([np.cos(bearing), np.sin(bearing)], [range_m, rate])
            variance = detection.measurement_model.noise_covar[1, 1]
            covariance = np.diag([variance, 9.0, variance, 4.0])
            cause = SingleHypothesis(None, detection)
            tracks.add(Track([GaussianStateUpdate(vector, covariance, cause, timestamp=timestamp)]))
        return tracks


def gospa(run: Run, places: Places) -> float:
    """The mean over all frames, of the bodies and the tracks within the field of view."""
    metric, values = GOSPAMetric(p=_ORDER, c=_CUT_OFF_M), []
    for bodies, found in zip(run.movers, places, strict=True):
        true = np.column_stack([bodies["x_m"], bodies["y_m"]])[in_view(run, bodies)]
        found = found[np.abs(np.degrees(np.arctan2(*found.T))) < WIDEST_DEG]
        states = ([State(row, timestamp=_START) for row in rows] for rows in (found, true))
        values.append(metric.compute_gospa_metric(*states)[0].value["distance"])
    return float(np.mean(values))


def moving_points(run: Run) -> list[NDArray[np.void]]:
    return [found.frame.points[found.is_moving] for found in track(run)]


def tune(runs: list[Run], rounds: int) -> dict[str, Any]:
    given = [(run, moving_points(run)) for run in runs]
    tried: dict[tuple[Any, ...], float] = {}

    def loss(settings: dict[str, Any]) -> float:
        if (key := tuple(settings.values())) not in tried:
            each = [gospa(run, run_peer(run, movers, settings)[0]) for run, movers in given]
            tried[key] = float(np.mean(each))
        return tried[key]

    best: dict[str, Any] = {name: values[0] for name, values in _CHOICES.items()}
    for name, values in rounds * list(_CHOICES.items()):
        best = min((best | {name: value} for value in values), key=loss)
    print(f"Tuned in {len(tried)} trials to a GOSPA of {loss(best):.2f} m: {best}", flush=True)
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tuning-runs", type=int, default=4)
    parser.add_argument("--runs", type=int, default=8)
    arguments = parser.parse_args()
    settings = tune([simulate_suite(_SUITE, seed) for seed in range(arguments.tuning_runs)], 2)
    rows = []
    for seed in range(100, 100 + arguments.runs):
        run = simulate_suite(_SUITE, seed)
        theirs, their_s = run_peer(run, moving_points(run), settings)
        start_s = time.process_time()
        results = track(run)
        our_s = time.process_time() - start_s
        ours = [np.column_stack([r.tracks["x_m"], r.tracks["y_m"]]) for r in results]
        frames = len(run.frames) / 1e3
        rows.append((gospa(run, ours), gospa(run, theirs), our_s / frames, their_s / frames))
    our_m, their_m, our_ms, their_ms = np.mean(rows, axis=0)
    wins = sum(row[0] <= row[1] for row in rows)
    print(
        f"GOSPA: ours {our_m:.2f} m, Stone Soup {their_m:.2f} m; no worse in {wins} of {len(rows)}"
    )
    print(f"CPU a frame: ours {our_ms:.2f} ms, Stone Soup {their_ms:.1f} ms")


if __name__ == "__main__":
    main()
