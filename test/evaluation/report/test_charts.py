from xml.etree import ElementTree

from evaluation.drifting import evaluation

from prs_ros.evaluation.report.charts import charts


def labels(found):
    drawn = charts(found)
    return {name: set(ElementTree.fromstring(svg).itertext()) for name, svg in drawn.items()}


def test_the_charts_name_their_lines_and_units():
    found = labels(evaluation())
    assert {"as asked", "sets, all steps", "tube, whole path"} <= found["calibration"]
    assert {"as asked", "sets", "SCA"} <= found["misses"]
    assert {"learning ellipsoid", "mean size (m²)"} <= found["sizes"]
    assert {"along x", "along y", "mean width (m)"} <= found["widths"]


def test_a_tube_that_was_never_checked_is_not_drawn():
    assert "tube, whole path" not in labels(evaluation(lengths=(3, 1, 2)))["calibration"]
