"""Flights of the pilot, each until it comes within `goal_radius` of the goal, and their record."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.types import Array, Progress, silent
from prs_ros.sim.planned.margins import ENVIRONMENT_NAMES, Margins, plan_environment
from prs_ros.sim.planned.pilot import Pilot
from prs_ros.sim.quadrotor import STATE_NAMES, Airframe, check_steps, ctrl_c_deferred
from prs_ros.sim.quadrotor_config import QuadrotorConfig


@dataclass(eq=False)
class Flight:
    """One flight so far. `states` and `errors` have a row more than there are steps."""

    wind: float
    states: list[Array]
    errors: list[Array]
    deviations: list[float] = field(default_factory=list)
    """What the pilot expected of each step."""
    clearances: Array = field(default_factory=lambda: np.empty(0))
    """Of each step's straight path, once the flight is over."""
    seconds: list[float] = field(default_factory=list)
    """The processor time that each step took to plan."""
    braked: int = 0
    arrived: bool = False

    @property
    def steps(self) -> int:
        return len(self.states) - 1

    @property
    def touched(self) -> bool:
        return bool((self.clearances <= 0).any())


def error_log(flights: Sequence[Flight], dt: float) -> Dataset:
    """The flights' errors about their plans, in the context that the plans passed through."""
    episodes = []
    for number, flight in enumerate(flights):
        errors = np.array(flight.errors)
        environment = plan_environment(flight.states - errors, flight.wind)
        episodes.append(Episode(errors, environment, str(number)))
    return Dataset(episodes, dt, STATE_NAMES, ENVIRONMENT_NAMES)


class PlannedQuadrotor:
    """The closed loop. Each flight's noise depends only on the seed and the flight's number."""

    @ctrl_c_deferred()
    def __init__(
        self, config: QuadrotorConfig, margins: Margins, seed: int | Sequence[int]
    ) -> None:
        self.config, self.pilot = config, Pilot(config, margins)
        self._airframe = Airframe(config)
        self._seeds = (np.random.SeedSequence(seed, spawn_key=(number,)) for number in count())

    @property
    def landed(self) -> bool:
        """Whether the flight is over."""
        return self.flight.arrived or self.flight.steps >= self.config.longest_flight

    def reset(self) -> Array:
        """Start a new flight, at rest, and return the state."""
        self._rng = np.random.default_rng(next(self._seeds))
        state = np.array([*self.config.start, 0.0, 0.0])
        self.pilot.reset(state)
        self.flight = Flight(self._airframe.wind(self._rng), [state], [np.zeros(4)])
        return state

    @ctrl_c_deferred()
    def step(self) -> Array:
        """Fly for `config.dt` seconds and return the state."""
        flight, pilot, started = self.flight, self.pilot, time.thread_time()
        force = pilot.control(flight.states[-1], flight.wind)
        flight.seconds.append(time.thread_time() - started)
        state = self._airframe.step(flight.states[-1], force, flight.wind, self._rng)
        flight.states.append(state)
        flight.errors.append(pilot.error(state))
        flight.deviations.append(pilot.deviation)
        flight.braked += pilot.braking
        flight.arrived = math.dist(state[:2], self.config.goal) <= self.config.goal_radius
        return state

    def finish(self) -> Flight:
        """The record of the flight, which ends here."""
        path = np.array(self.flight.states)[:, :2]
        self.flight.clearances = self.pilot.obstacles.clearances(path)
        return self.flight

    def flight_of(self, steps: float = math.inf) -> Flight:
        """A new flight, cut short after `steps`."""
        self.reset()
        while not self.landed and self.flight.steps < steps:
            self.step()
        return self.finish()

    def flights(self, number: int, stage: str, progress: Progress = silent) -> Iterator[Flight]:
        """`number` whole flights."""
        for done in range(number):
            progress(stage, done, number)
            yield self.flight_of()

    def fly(self, steps: int, progress: Progress = silent) -> list[Flight]:
        """Flights of `steps` steps in all; the last may be cut short."""
        check_steps(steps, self.config.episode_steps)
        flights, done = [], 0
        while done < steps:
            progress("Flying", done, steps)
            flights.append(self.flight_of(steps - done))
            done += flights[-1].steps
        progress("Flying", steps, steps)
        return flights


def summary(flights: Sequence[Flight]) -> str:
    """How the flights went, for people to read."""
    touched, braked = sum(f.touched for f in flights), sum(f.braked for f in flights)
    steps = [flight.steps for flight in flights if flight.arrived]
    pace = f", in a median of {np.median(steps):g} steps" if steps else ""
    planning = 1e3 * np.median(np.concatenate([flight.seconds for flight in flights]))
    return (
        f"{touched:,} ({touched / len(flights):.1%}) touched an obstacle, and {len(steps):,} "
        f"reached the goal{pace}.\nIt braked at {braked:,} steps, where no plan kept the risk. "
        f"Planning a step took {planning:.1f} ms."
    )
