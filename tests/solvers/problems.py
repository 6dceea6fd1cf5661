"""Horizons built term by term: small ones with known answers, and random awkward ones."""

import numpy as np
from hypothesis import strategies as st

from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import ANCHOR, FIX, LINK, MOTION, NO_NODE, Terms


def term(kind, head, tail=NO_NODE, *, offset, radius=0.0, direction=None, sigma=1.0, kappa=0.0):
    offset = np.array([offset], dtype=float)
    direction = np.zeros_like(offset) if direction is None else np.array([direction], dtype=float)
    return Terms(
        np.array([kind]), np.array([head]), np.array([tail]), offset, np.array([float(radius)]),
        direction, np.ones_like(offset) / np.square(sigma), np.array([float(kappa)]),
        np.array([-1]),
    )  # fmt: skip


def horizon_of(terms, agents=1, instants=1):
    terms = Terms.join(terms)
    instant, agent = np.divmod(np.arange(agents * instants), agents)
    names = tuple(f"a{k}" for k in range(agents))
    coasting = np.zeros(len(agent), dtype=bool)
    return Horizon(np.arange(float(instants)), names, instant, agent, terms, terms[:0], coasting)


def random_horizon(seed, agents=3, instants=3, p=2, bearings=1.0, speed=1.0, decades=0, far=0.0):
    """A connected fleet whose σ spread over `decades`, moving at about `speed`, `far` from 0."""
    rng = np.random.default_rng(seed)
    moves = (
        speed * rng.normal(size=(instants, agents, p)) * (rng.random((instants, agents, 1)) < 0.8)
    )
    truth = (far + rng.uniform(-20, 20, (agents, p)) + moves.cumsum(axis=0)).reshape(-1, p)

    def measure(kind, head, tail=NO_NODE):
        offset = far + rng.uniform(-30, 30, p) if kind == ANCHOR else np.zeros(p)
        delta = truth[head] - offset - (truth[tail] if tail != NO_NODE else 0)
        sigma, length = 10 ** (rng.uniform(-0.7, 0.3) * decades - 0.5), np.linalg.norm(delta)
        radius = abs(length + min(sigma, length / 2) * rng.normal())
        known = {"offset": offset, "radius": radius, "sigma": sigma}
        if radius < 1e-6:
            return term(kind, head, tail, offset=offset, sigma=sigma)
        if rng.random() >= bearings:
            return term(kind, head, tail, **known)
        kappa = 10 ** rng.uniform(1.5, 4)
        direction = delta / length + rng.normal(size=p) / np.sqrt(kappa)
        direction /= np.linalg.norm(direction)
        return term(kind, head, tail, direction=direction, kappa=kappa, **known)

    terms = [measure(ANCHOR, 0)]
    for node in range(agents * instants):
        agent = node % agents
        if node >= agents:
            terms.append(measure(MOTION, node, node - agents))
        if agent:
            others = rng.choice(agent, min(agent, 2), replace=False)
            terms += [measure(LINK, node, node - agent + other) for other in others]
        if rng.random() < 2 / (agents + 1):
            terms += [measure(ANCHOR, node) for _ in range(rng.integers(1, 4))]
        if rng.random() < 0.3 / agents:
            sigma = [np.inf, np.inf, 0.1] if p == 3 else 2.0  # a depth, or a fix
            terms.append(
                term(FIX, node, offset=truth[node] + 0.1 * rng.normal(size=p), sigma=sigma)
            )
    return horizon_of(terms, agents, instants)


def awkward_horizons(agents=(1, 2, 4), instants=(1, 2, 5)):
    return st.builds(
        random_horizon,
        seed=st.integers(0, 10**6),
        agents=st.sampled_from(agents),
        instants=st.sampled_from(instants),
        p=st.sampled_from([2, 3]),
        bearings=st.sampled_from([1.0, 0.3, 0.0]),
        speed=st.sampled_from([1.0, 1e-2, 1e-5, 0.0]),
        decades=st.sampled_from([0, 2, 4]),
        far=st.sampled_from([0.0, 5e6]),
    )
