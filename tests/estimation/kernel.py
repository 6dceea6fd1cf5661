"""States and rows built by hand, and a linear problem that dense algebra solves.

Only `forward` and `backward` can be called from Python, so all else is read from states and tapes.
"""

import numpy as np

from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.kalman import UPDATE
from cvxloc.estimation.motion import UNKNOWN_SPEED
from cvxloc.estimation.passes import NO_ESTIMATES, forward, run
from cvxloc.estimation.rows import blank_rows, concatenated, joined
from cvxloc.estimation.state import ESTIMATE, FIT, State, Tape, new_owner

AGENT, PEER, BUOY, SHIP = range(4)  # the buoy is a fixed anchor, and the ship a moving one
PLACES = np.array([[0, 0, -40], [250, 120, -90], [-180, 260, -5], [60, -300, 0.0]])
LINKS = {(AGENT, PEER): 4, (PEER, AGENT): 5, (AGENT, BUOY): 6, (PEER, BUOY): 7, (AGENT, SHIP): 8}
ROLES = ["agent", "agent", "fixed", "moving"] + ["link"] * len(LINKS)

_HOLDERS = {
    "agent": ["agent"],
    "anchor": ["fixed", "moving"],
    "body": ["agent", "moving"],
    "observer": ["agent", "fixed", "moving"],
    "link": ["link"],
    "fleet": ["agent"],
    "compass": ["agent"],
    "gyro": [],
    "surveyed": [],
}


def blank_state(p, levels=None, roles=ROLES, places=PLACES):
    """With only these levels, or else every one. Nothing is an outlier, a manoeuvre or overdue."""
    levels = {q.POSITION: 1, q.VELOCITY: 1} | (levels or dict(enumerate(q.USUAL)))
    table = np.zeros((len(q.TABLE), len(roles)))
    for quantity, level in levels.items():
        table[quantity] = level * np.isin(roles, _HOLDERS[q.TABLE[quantity].owner])
    table[q.FLEET_OFFSET, 1:] = 0
    flat = places * (np.arange(3) < p)
    owners = concatenated(
        [
            new_owner(role in _HOLDERS["anchor"], flat[k] if role == "fixed" else None)
            for k, role in enumerate(roles)
        ]
    )
    owners["seat"] = np.arange(len(roles))
    return State.empty(dimension=p, step=1e6, window=1e6).under(table, owners)


def row(kind, time, agent=0, value=np.nan, **fields):
    rows = blank_rows(1, kind, time)
    own = {"agent": agent, "target": agent, "link": agent, "value": value}
    for name, content in (own | fields).items():
        rows[name] = content
    return rows


def start(agent, place, sigma):
    return row(kinds.START, 0, agent, place, sigma=(sigma, 0))


def sighting(time, ends, value=np.nan, **fields):
    return row(kinds.SIGHTING_ROW, time, ends[0], value, target=ends[1], link=LINKS[ends], **fields)


def reports(times):
    return joined(*(row(kinds.REPORT, time, line=k) for k, time in enumerate(times)))


def compass(vector, p):
    """Length, bearing and elevation."""
    east, north, up = vector * (np.arange(3) < p)
    elevation = np.arctan2(up, np.hypot(east, north)) if p == 3 else np.nan
    return np.array([np.linalg.norm([east, north, up]), np.arctan2(east, north), elevation])


def empty_estimates(state, rows):
    return np.zeros(((rows["kind"] == kinds.REPORT).sum(), len(state.owners)), ESTIMATE)


def filtered(state, rows, estimates=NO_ESTIMATES):
    return run(state.copy(), rows, np.zeros(len(rows), FIT), estimates)


def moments(state):
    return state.mean[: state.size], state.covariance[: state.size, : state.size]


def updates(state, one_row):
    """The innovations of a row's parts, and their rows of the Jacobian."""
    tape = Tape.empty(10**4, 10**6)
    assert forward(state.copy(), tape, one_row, 0, np.zeros(1, FIT), NO_ESTIMATES) == 1
    steps = tape.operations[: tape.used[0]]
    steps = steps[steps["kind"] == UPDATE]
    jacobian = np.zeros((len(steps), state.size))
    for form, step in zip(jacobian, steps, strict=True):
        columns, values = tape.numbers[step.start :][: 2 * step.terms].reshape(-1, 2).T
        np.add.at(form, columns.astype(int), values)
    return steps["innovation"], jacobian


def differences(function, point, step):
    """The Jacobian, by central differences."""
    moves = step * np.eye(len(point))
    return np.transpose([(function(point + h) - function(point - h)) / (2 * step) for h in moves])


class Linear:
    """Fixes, depths, and sightings linearised by their `about`, as one Gaussian process.

    It has no state and no recursion: the covariance of any two rows is a closed form in their
    times. Bearings are linear in their errors only in the plane, so 3D has ranges alone.
    """

    START_SIGMA, FIX_SIGMA = 3.0, 0.7

    def __init__(self, p, errors=True, **changes):
        # With equal levels along and across, the motion does not depend on the estimate.
        levels = {q.ALONG: 0.3, q.ACROSS: 0.3, q.VERTICAL: 0.1}
        levels |= {q.RANGE_NOISE: 0.2, q.BEARING_NOISE: 0.004}
        if errors:
            levels |= {q.RANGE_FADING: 0.25, q.RANGE_FADING_TIME: 3.0, q.RANGE_OFFSET: 0.6}
            levels |= {q.BEARING_FADING: 0.003, q.BEARING_FADING_TIME: 5.0, q.BEARING_OFFSET: 0.02}
            levels |= {q.ANCHOR_OFFSET: 0.5, q.ANCHOR_POSITION: 0.8 * (p == 2)}
        levels |= {getattr(q, name): level for name, level in changes.items()}
        rng, self.p, self.state = np.random.default_rng(p), p, blank_state(p, levels)
        self.places, self._parts = PLACES * (np.arange(3) < p), []

        # The ship is started like an agent, as exact positions would make the algebra singular.
        bodies = AGENT, PEER, SHIP
        rows = [start(k, self.places[k], self.START_SIGMA) for k in bodies]
        self.state.owners["heard"]["last"] = 0.0
        for number, time in enumerate(np.cumsum(rng.uniform(0.1, 0.5, 64))):
            self._number, ends = len(rows), list(LINKS)[number // 2 % len(LINKS)]
            if number % 2:
                rows.append(self._sighting(time, ends, rng))
            else:
                rows.append(self._fix(time, bodies[number % 3], rng))
        self.rows = concatenated(rows)

        number, part, self.times, self.mean, noise, forms, self._errors = map(
            np.array, zip(*self._parts, strict=True)
        )
        self.cells, self.noise, self._forms = (number, part), noise**2, forms
        self.covariance = self._through_motion(self.times, forms, self.times, forms)
        self.covariance += self._through_errors() + np.diag(self.noise)
        self.innovations = np.linalg.cholesky(self.covariance) @ rng.normal(size=len(noise))
        self.rows["value"][self.cells] = self.mean + self.innovations

    def _add(self, part, time, at_zero, noise, gradients, errors=()):
        """A measurement: its value with all at the origin, and its slopes by each body's place."""
        form, loads = np.zeros((len(PLACES), 3)), np.zeros((2, *self.state.levels.shape))
        for body, gradient in gradients.items():
            form[body] = gradient
            loads[:, q.ANCHOR_POSITION, body] = form[body, :2] * (body == BUOY)
        for quantity, owner in errors:
            loads[0, quantity, owner] = 1
        mean = at_zero + np.sum(form * self.places)
        self._parts.append((self._number, part, time, mean, noise, form, loads))

    def _fix(self, time, body, rng):
        parts = [[0, 1], [0, 1, 2], [2]][rng.integers(3) if self.p == 3 else 0]
        for part in parts:
            self._add(part, time, 0.0, self.FIX_SIGMA, {body: np.eye(3)[part]})
        kind = kinds.DEPTH_ROW if parts == [2] else kinds.FIX_ROW
        return row(kind, time, body, sigma=self.FIX_SIGMA)

    def _sighting(self, time, ends, rng):
        (agent, target), link, levels = ends, LINKS[ends], self.state.levels
        about = self.places[target] - self.places[agent]
        about[: self.p] += rng.normal(0, 10, self.p)
        flag, (length, bearing, _) = target >= BUOY and rng.random() < 0.5, compass(about, self.p)
        errors = (q.RANGE_OFFSET, agent), (q.ANCHOR_OFFSET, target), (q.RANGE_FADING, link)
        slopes = {agent: -about / length, target: about / length}
        self._add(0, time, 0.0, levels[q.RANGE_NOISE, link], slopes, errors)
        if self.p == 2:
            errors = (q.BEARING_OFFSET, ends[int(flag)]), (q.BEARING_FADING, link)
            right = np.array([about[1], -about[0], 0]) / length**2
            slopes = {agent: -right, target: right}
            self._add(
                1, time, bearing + np.pi * flag, levels[q.BEARING_NOISE, link], slopes, errors
            )
        return sighting(time, ends, about=about, flag=flag)

    def _through_motion(self, times, forms, other_times, other_forms):
        """Each coordinate is a start, a steady velocity and an integrated Wiener process."""
        s, t = times[:, None], other_times
        steady = self.START_SIGMA**2 + UNKNOWN_SPEED**2 * s * t
        wiener = np.minimum(s, t) ** 3 / 3 + np.abs(s - t) * np.minimum(s, t) ** 2 / 2
        return sum(
            np.outer(forms[:, body, axis], other_forms[:, body, axis])
            * (steady + self.state.levels[q.VERTICAL if axis == 2 else q.ALONG, body] ** 2 * wiener)
            for body in (AGENT, PEER, SHIP)
            for axis in range(self.p)
        )

    def _through_errors(self):
        levels, lag = self.state.levels, np.abs(self.times[:, None] - self.times)
        total = np.zeros_like(lag)
        for quantity, owner in np.argwhere(levels * self._errors.any(axis=(0, 1))):
            loads, variance = self._errors[:, :, quantity, owner], levels[quantity, owner] ** 2
            if q.IS_FADING[quantity]:
                fading_time = levels[quantity + 1, owner]
                variance = variance * fading_time / 2 * np.exp(-lag / fading_time)
            total += loads @ loads.T * variance
        return total

    def evidence(self):
        surprise = self.innovations @ np.linalg.solve(self.covariance, self.innovations)
        return -(surprise + np.linalg.slogdet(2 * np.pi * self.covariance)[1]) / 2

    def position(self, body, time, until=np.inf):
        """Its mean and covariance given the rows up to a time, and its slopes by each anchor's
        range offset."""
        times, forms = np.full(self.p, time), np.zeros((self.p, len(PLACES), 3))
        forms[:, body], known = np.eye(3)[: self.p], self.times <= until
        cross = self._through_motion(times, forms, self.times[known], self._forms[known])
        gain = np.linalg.solve(self.covariance[np.ix_(known, known)], cross.T).T
        return (
            self.places[body, : self.p] + gain @ self.innovations[known],
            self._through_motion(times, forms, times, forms) - gain @ cross.T,
            gain @ self._errors[known, 0, q.ANCHOR_OFFSET, BUOY : SHIP + 1],
        )
