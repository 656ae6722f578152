"""Runs conformal-region-designer for `benchmarks.designer`, in an environment without prs_ros.

The arguments are the task's file, the answer's file and the name of a shape.
"""

import importlib
import sys
import time
import types

import joblib
import numpy as np


def main(task_file: str, answer_file: str, shape: str) -> None:
    """Save the seconds to fit each cloud, and each region's scores at the task's points."""
    sys.modules["gurobipy"] = types.ModuleType("gurobipy")  # imported there, but never called
    regions = importlib.import_module("conformal_region_designer.conformity_optimizer")
    densities = importlib.import_module("conformal_region_designer.density_estimation")
    importlib.import_module("conformal_region_designer.clustering")
    importlib.import_module("conformal_region_designer.shapes")
    task, seconds, scores = np.load(task_file), [], []
    for cloud in task["clouds"]:
        start = time.perf_counter()
        # Half the default width suits narrow modes, and half the default grid is far quicker.
        density = densities.KDE(bw_factor=0.5, grid_size=50)
        region = regions.ConformalRegion(density, "meanshift", shape, 1 - float(task["alpha"]))
        shaping, held_out = np.split(cloud, 2)
        with joblib.parallel_config("sequential"):
            region.fit(shaping)
        region.conformalize(held_out)
        seconds.append(time.perf_counter() - start)
        scores.append(region.calculate_scores(task["points"]))
    np.savez(answer_file, seconds=seconds, scores=scores)


if __name__ == "__main__":
    main(*sys.argv[1:])
