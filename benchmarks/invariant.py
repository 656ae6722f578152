"""A longer search for a breach of the guard's properties, and a check that they can fail.

With --mutations the rule is broken in ten ways, one at a time, and the tests run on each.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pytest

from benchmarks.timing import print_table
from prs_ros.core.types import Array
from prs_ros.runtime.supervisor import Supervisor
from prs_ros.safety.filter.ground.rollouts import BrakingRollouts
from prs_ros.safety.filter.invariant import Invariant
from prs_ros.safety.filter.recovery import Latch
from prs_ros.safety.filter.safety_filter import SafetyFilter
from prs_ros.safety.stopping.model import GuardModel

PROPERTIES = Path(__file__).parents[1] / "test/runtime/test_invariant.py"


def _rollouts(change: Callable[[BrakingRollouts], dict[str, Any]]) -> Callable[..., Any]:
    return lambda old, *given: replace(found := old(*given), **change(found))


def _first_part(rollouts: BrakingRollouts) -> dict[str, Any]:
    body = rollouts.body
    return {"body": body._replace(corners=body.corners[:1], normals=body.normals[:1])}


def _facing_east(rollouts: BrakingRollouts) -> dict[str, Any]:
    return {"state": rollouts.state * (np.arange(len(rollouts.state)) != 2)}


def _no_memory(_: Any, latch: Latch, command: Array, gaps: Array, braking: float) -> bool:
    return bool(gaps.min() >= braking - 0.003)


def _people_hide_points(old: Any, guard: SafetyFilter, *given: Any) -> Any:
    for place in guard._crowd.places:
        guard._points = guard._points[np.hypot(*(guard._points - place).T) > 0.5]
    with patch.object(guard, "_crowd", type(guard._crowd)(None)):
        return old(guard, *given)


MUTATIONS: dict[str, tuple[type, str, Callable[..., Any]]] = {
    "Any crawl passes": (Latch, "keeps", lambda *_: True),
    "A crawl is compared only with the last step": (Latch, "keeps", _no_memory),
    "No crawl passes": (Latch, "keeps", lambda *_: False),
    "One constraint that holds is enough": (
        Invariant,
        "admits",
        lambda _, rule, command: any(rule._holds(each, command) for each in rule.constraints),
    ),
    "The brakes count five times": (
        SafetyFilter,
        "_rollouts",
        _rollouts(lambda _: {"brakes": 5.0}),
    ),
    "Only one convex part is swept": (SafetyFilter, "_rollouts", _rollouts(_first_part)),
    "The heading is ignored": (SafetyFilter, "_rollouts", _rollouts(_facing_east)),
    "A tracked person only hides their returns": (SafetyFilter, "_invariant", _people_hide_points),
    "A smaller alpha narrows the margin": (GuardModel, "limit", lambda _, __, a, *___: 50 * a),
    "A silent sensor is no fault": (
        Supervisor,
        "_check",
        lambda old, guard: None if guard.decision.verdict else old(guard),
    ),
}
"""Each replaces a method by a function, which gets the old method before the arguments."""


class _Failures(list[str]):
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            if "AssertionError" not in report.longreprtext:  # A crash would prove nothing.
                raise SystemExit(report.longreprtext)
            self.append(report.nodeid.split("::test_")[1].replace("_", " "))


def caught_by(owner: type, name: str, mutant: Callable[..., Any]) -> str:
    """The first property that fails with this mutation."""
    old, failures = getattr(owner, name), _Failures()
    with (
        patch.object(owner, name, lambda *given: mutant(old, *given)),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        pytest.main(["-xq", "--tb=long", str(PROPERTIES)], [failures])
    return failures[0] if failures else "NOT CAUGHT"


def main() -> int:
    """Search, or break the rule."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=int, default=25, help="as many examples as the tests have")
    parser.add_argument("--mutations", action="store_true")
    arguments = parser.parse_args()
    os.environ["PRS_SEARCH"] = str(arguments.times)
    if (status := pytest.main(["-q", str(PROPERTIES)])) or not arguments.mutations:
        return int(status)
    rows = []
    for name, mutation in MUTATIONS.items():
        rows.append([name, caught_by(*mutation)])
        print(*rows[-1], sep=": ", file=sys.stderr)
    print_table("The rule, broken", ["Mutation", "The first property to fail"], rows)
    return int(any(row[1] == "NOT CAUGHT" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
