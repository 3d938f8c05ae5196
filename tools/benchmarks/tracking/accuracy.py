"""How well seeded drives and rooms are tracked, from the simulator's samples on.

    python -m benchmarks.tracking.accuracy

The targets on the DDMA road: each road user on one track in 90% of the frames after the eighth,
0.2 extra tracks a frame, and the radar's velocity within 0.3 m/s.
"""

import argparse

import numpy as np

from benchmarks.tracking.scenes import SUITES, simulate_suite
from benchmarks.tracking.scores import HELD_SHARE, score, track


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=100)
    arguments = parser.parse_args()
    print("Suite | Bodies held | Extra a frame | RMS of place (m), velocity, ego (m/s) | Worst ego")
    for name in SUITES:
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
        runs = (simulate_suite(name, seed) for seed in seeds)
        scores = [score(run, track(run)) for run in runs]
        held = np.concatenate([each.held for each in scores])
        extra, place, velocity, ego = np.mean([each[1:] for each in scores], axis=0)
        print(
            f"{name} | {np.sum(held >= HELD_SHARE)} of {len(held)} | {extra:.2f} | {place:.2f}, "
            f"{velocity:.2f}, {ego:.2f} | {max(each.ego_rms_m_s for each in scores):.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
