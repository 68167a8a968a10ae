"""Small studies whose likelihoods have several peaks, and a search of them by dense grids.

The search shares no code with the package. A study gives sheets: boxes of coordinates with the
parameters and the log-likelihood at each point. Each local maximum of a sheet's lattice is refined
by ever finer lattices.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import ndimage, special

import pmrlogit as pmr

Model = pmr.ProportionateMortalityLogit
CUTOFF = 3.841458820694124
KINDS = ["modifier", "two doses", "multistage", "Firth", "matched modifier"]


def log_one_plus(sign, log_size):
    if sign < 0:
        return np.log(-np.expm1(log_size))
    return np.log1p(np.exp(-np.abs(log_size))) + np.maximum(log_size, 0)


def unmatched_heights(y, logs):
    """Maximise over the intercept for each row of log risks."""
    logs = logs - np.sort(logs[:, ::11], axis=1)[:, logs.shape[1] // 22, None]
    odds = np.exp(np.clip(logs, -200, 200))
    level = np.full((len(logs), 1), np.log(y.sum() / (1 - y).sum()))
    for _ in range(9):
        q = 1 / (1 + odds * np.exp(level))
        total = q.sum(axis=1)
        gap, variance = total - (1 - y).sum(), total - np.einsum("ij,ij->i", q, q)
        if np.abs(gap).max() < 1e-3:
            break
        level[:, 0] += np.clip(gap / (variance + 1e-12), -2, 2)
    else:
        q = 1 / (1 + odds * np.exp(level))
    return (level + logs) @ y + (np.log(q) - np.maximum(logs - 200, 0)).sum(axis=1)


def matched_heights(sets, logs):
    """Each set is a run of rows, with its case first."""
    logs = logs.reshape(len(logs), sets, -1)
    logs = logs - logs.max(axis=2, keepdims=True)
    return (logs[:, :, 0] - np.log(np.exp(logs).sum(axis=2))).sum(axis=1)


def climb(sheets):
    """Give the parameters and the heights of all the points tried."""
    tried = []

    def at(function, axes):
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        parts = [function(*some.T) for some in np.array_split(points, 1 + len(points) // 300)]
        params, heights = (np.concatenate(part) for part in zip(*parts, strict=True))
        tried.append((params, heights := np.where(np.isfinite(heights), heights, -np.inf)))
        return points, heights

    peaks = []
    for function, *axes in sheets:
        points, heights = at(function, axes)
        lattice = heights.reshape([len(axis) for axis in axes])
        lattice = lattice - 1e-7 * np.arange(lattice.size).reshape(lattice.shape)
        local = (lattice >= ndimage.maximum_filter(lattice, 3)) & np.isfinite(lattice)
        for index in np.argwhere(local):
            flat = np.ravel_multi_index(index, lattice.shape)
            widths = [np.gradient(axis)[i] for axis, i in zip(axes, index, strict=True)]
            peaks.append((heights[flat], points[flat], np.array(widths), function, axes))
    peaks.sort(key=lambda peak: -peak[0])
    for height, point, widths, function, axes in peaks[:4]:
        if height < peaks[0][0] - 2.5:
            break
        steps, finest = np.linspace(-1, 1, [9, 5, 3][len(axes) - 1]), widths / 300
        for _ in range(40):
            around = zip(point, widths, axes, strict=True)
            points, heights = at(
                function, [(p + w * steps).clip(a[0], a[-1]) for p, w, a in around]
            )
            outer = np.isclose(abs(points[heights.argmax()] - point), widths, 1e-6, 0).any()
            moving = outer and heights.max() > height + 1e-7
            height, point = heights.max(), points[heights.argmax()]
            widths = widths * (
                1.3 if moving else max(steps[1] - steps[0], 0.25) * 0.5 ** (len(axes) > 2)
            )
            if (widths < finest).all():
                break
    return (np.concatenate(part) for part in zip(*tried, strict=True))


class Study:
    """30 to 80 cases, with one to three controls for each."""

    fit_options = None

    def draw(self, rng, people, risk):
        cases = int(rng.integers(30, 81))
        size = cases * int(rng.integers(2, 5))
        self.y = 1.0 * (np.arange(size) % (size // cases) == 0)
        picks = rng.choice(len(people), size)
        picks[self.y == 1] = rng.choice(len(people), cases, p=risk / risk.sum())
        self.data = people.iloc[picks].reset_index(drop=True)
        self.data["y"], self.data["set"] = self.y, np.arange(size) // (size // cases)
        self.data["id"] = self.data.index
        self.columns = {name: values.to_numpy() for name, values in self.data.items()}

    def heights(self, logs):
        heights, allowed = np.full(len(logs), -np.inf), np.isfinite(logs.sum(axis=1))
        if allowed.any():
            heights[allowed] = unmatched_heights(self.y, logs[allowed])
        return heights

    def fit(self):
        return self.model().fit(**self.fit_options or {})

    def levels(self, log_slope, sign):
        """Give ln |b| for a coordinate that spans all that b can do, and ends at the boundary."""

        def size(level):
            wall = np.where(sign < 0, log_slope, -np.inf).max(axis=1)
            return -np.logaddexp(log_slope.max(axis=1) - np.sinh(level), wall + 1e-12)

        return size


def doses(rng, size, spread=1.0):
    return np.round(rng.lognormal(0, spread, size) * (rng.random(size) < 0.7), 2)


class Modifier(Study):
    names, far = ("err[z]", "err_mod[w]"), (1e250, 1e4)

    def __init__(self, rng, null, matched=False):
        people = pd.DataFrame({"z": doses(rng, 4000), "w": rng.normal(size=4000).round(2)})
        b, g = rng.choice([0.2, 0.5, 1.5]) * (not null), rng.choice([-0.5, 0, 0.5])
        self.draw(rng, people, (1 + b * people["z"] * np.exp(g * people["w"])).to_numpy())
        self.matched = matched

    def model(self, modifier="w"):
        risk = pmr.AdditiveExcess("z", modifiers=modifier)
        strata = "set" if self.matched else None
        return Model.from_formula("y ~ 1", self.data, risk=risk, strata=strata)

    def heights(self, logs):
        return matched_heights(int(self.y.sum()), logs) if self.matched else super().heights(logs)

    def at(self, sign, log_b, g):
        z, w = self.columns["z"], self.columns["w"]
        sizes = log_b[:, None] + np.log(z) + np.outer(g, w)
        b = sign * np.exp(np.clip(log_b, -740, 705))
        return np.column_stack([b, g]), self.heights(log_one_plus(np.sign(sign), sizes))

    def sheets(self, index=None, value=None):
        z, w = self.columns["z"], self.columns["w"]
        if index == 0:
            sign, log_b = np.sign(value), np.log(abs(value))
            ends = np.arcsinh(-(log_b + np.log(z)) / w)  # Where each row's excess is 1 or -1.
            low = ends[(w < 0) & (sign < 0)].max(initial=-8.5)
            axis = np.linspace(low, max(low, ends[(w > 0) & (sign < 0)].min(initial=8.5)), 1500)
            axis[[0, -1]] += np.array([1e-9, -1e-9]) * (axis[-1] - axis[0])
            return [(lambda s: self.at(sign, np.full(len(s), log_b), np.sinh(s)), axis)]

        def sheet(sign):
            def function(level, s=None):
                g = np.full(len(level), value) if s is None else np.sinh(s)
                slope = np.log(z) + np.outer(g, w)
                return self.at(sign, self.levels(slope, np.full(slope.shape, sign))(level), g)

            if index is not None:
                return function, np.linspace(-3, 11 if sign > 0 else 3.5, 700 if sign > 0 else 60)
            levels = np.linspace(-2.5, 9, 70) if sign > 0 else np.linspace(-2.5, 3.5, 14)
            return function, levels, np.sinh(np.linspace(-2.9, 2.9, 81))

        def thresholds(g):
            """So steep a modifier switches the rows on one by one."""
            ordered = -np.sort(-(np.log(z) + g * w))[: np.count_nonzero(z)]

            def function(rank):
                log_b = -np.interp(rank, np.arange(len(ordered)), ordered)
                return self.at(1, log_b, np.full(len(rank), g))

            return function, np.arange(0, len(ordered) - 1, 0.25)

        steep = [-1e4, 1e4] if index is None else [value]
        return [sheet(1), sheet(-1), *map(thresholds, steep)]


class TwoDoses(Study):
    names, far = ("err[z1]", "err[z2]"), (1e9, 1e9)

    def __init__(self, rng, null):
        first = doses(rng, 4000)
        second = np.round(doses(rng, 4000) + rng.choice([0, 0.5]) * first, 2)
        b = rng.choice([0, 0.2, 0.5, 1.5], 2) * (not null)
        self.draw(rng, pd.DataFrame({"z1": first, "z2": second}), 1 + b[0] * first + b[1] * second)

    def model(self):
        return Model.from_formula("y ~ 1", self.data, risk=pmr.AdditiveExcess("z1 + z2"))

    def at(self, b):
        return b, self.heights(np.log1p(b @ [self.columns["z1"], self.columns["z2"]]))

    def sheets(self, index=None, value=None):
        z = self.data[["z1", "z2"]].to_numpy()
        if index is None:

            def function(level, angle):
                way = np.column_stack([np.cos(angle), np.sin(angle)]).round(12)
                slope = way @ z.T
                size = self.levels(np.log(abs(slope)), np.sign(slope))(level)
                return self.at(way * np.exp(size)[:, None])

            return [(function, np.linspace(-2, 4, 30), np.linspace(-np.pi, np.pi, 161))]
        # The other coefficient must be above this, as no dose is negative.
        other = z[:, 1 - index]
        least = (-(1 + value * z[:, index]) / other)[other > 0].max()

        def line(s):
            b = np.full((len(s), 2), value)
            b[:, 1 - index] = least + np.exp(s) * max(1, abs(least))
            return self.at(b)

        return [(line, np.linspace(-25, 30, 220))]


class Multistage(Study):
    """Half hold the affected stage."""

    def __init__(self, rng, null):
        age, start = rng.uniform(40, 85, 4000).round(1), rng.uniform(18, 38, 4000).round(1)
        people = pd.DataFrame({"age": age, "start": start, "intensity": doses(rng, 4000)})
        people["stop"] = (start + rng.uniform(2, 30, 4000)).round(1)
        self.columns = {name: values.to_numpy() for name, values in people.items()}
        stage, potency = rng.choice([1, 2, 4]), rng.choice([1, 3, 8]) * (not null)
        dose = self.dose(np.array([5.0]), np.array([stage]))[0]
        self.draw(rng, people, (age / 60) ** 4 * (1 + potency * dose))
        self.stage = 2.0 if rng.random() < 0.5 else None
        self.fit_options = self.stage and {"fixed": {"affected_stage": self.stage}}
        self.names = ("stages", "potency") + ("affected_stage",) * (not self.stage)
        self.far = (np.nan, 1e14, np.nan)

    def model(self):
        spells = self.data.loc[self.data["intensity"] > 0, ["id", "start", "stop", "intensity"]]
        return Model.from_formula(
            "y ~ 1", self.data, risk=pmr.Multistage(pmr.ExposureHistory(spells))
        )

    def dose(self, k, i):
        pairs, which = np.unique(np.column_stack([i, k - i]), axis=0, return_inverse=True)
        age, intensity = self.columns["age"], self.columns["intensity"]
        ends = np.minimum([self.columns["start"], self.columns["stop"]] / age, 1)[:, intensity > 0]
        start, stop = special.betainc(pairs[:, :1], pairs[:, 1:], ends[:, None])
        dose = np.zeros((len(pairs), len(age)))
        dose[:, intensity > 0] = intensity[intensity > 0] * (stop - start)
        return dose[which.ravel()]

    def sheets(self, index=None, value=None):
        held = {} if index is None else {self.names[index]: value}
        k_held, potency = held.get("stages"), held.get("potency")
        i_held, log_age = (
            held.get("affected_stage", self.stage),
            np.log(self.data["age"].to_numpy()),
        )
        dense = [1, 3, 12][bool(self.stage) + len(held)]
        if self.stage and (potency or 0) < 0:  # Only a narrow window of stages may be allowed.
            dense = 200
        axes = {}
        if k_held is None:  # The stages beyond the affected one, or else all of them.
            axes["k"] = np.linspace(0.001**0.5 if i_held else 0.05, 4.6, 14 * dense)
        if i_held is None:
            axes["i"] = np.linspace(-np.pi / 2, np.pi / 2, 13 * dense)

        def sheet(sign):
            def function(*coordinates):
                x = dict(zip([*axes, "level"], coordinates, strict=False))
                ones = np.ones(len(coordinates[0]))
                k = k_held * ones if k_held else x["k"] ** 2 + (i_held or 0)
                i = i_held * ones if i_held else 0.001 + (k - 0.002) * (1 + np.sin(x["i"])) / 2
                dose = self.dose(k, i)
                b = ones * potency if sign is None else None
                if b is None:
                    b = sign * np.exp(self.levels(np.log(dose), sign * np.sign(dose))(x["level"]))
                logs = np.outer(k - 1, log_age) + np.log1p(b[:, None] * dose)
                allowed = (i > 0.001 - 1e-12) & (k - i > 0.001 - 1e-12)
                return np.column_stack([k, b, i]), np.where(allowed, self.heights(logs), -np.inf)

            level = [] if sign is None else [np.linspace(-2, 3.5, 12)]
            return function, *axes.values(), *level

        return [sheet(1), sheet(-1)] if potency is None else [sheet(None)]


class Firth(Study):
    names, far = ("Intercept", "z"), (np.nan, np.nan)
    fit_options = {"firth": True}  # noqa: RUF012

    def __init__(self, rng, null):
        dose = doses(rng, 4000, rng.choice([1.5, 2, 2.5]))
        slope = rng.choice([0.1, 0.4, 1]) * (not null)
        self.draw(rng, pd.DataFrame({"z": dose}), special.expit(slope * dose - 1.5))

    def model(self):
        return Model.from_formula("y ~ z", self.data)

    def at(self, a, b):
        z = self.columns["z"]
        eta = a[:, None] + np.outer(b, z)
        v = special.expit(eta) * special.expit(-eta)
        determinant = v.sum(axis=1) * (v @ z**2) - (v @ z) ** 2
        plain = -np.logaddexp(0, (1 - 2 * self.y) * eta).sum(axis=1)
        return np.column_stack([a, b]), plain + np.log(determinant) / 2

    def sheets(self, index=None, value=None):
        unit, a = 0.3 / self.data["z"].max(), np.linspace(-4, 2, 31)
        s = np.linspace(-1, 1, 101) * np.arcsinh(8 / unit)
        if index is None:
            return [(lambda a, s: self.at(a, unit * np.sinh(s)), a, s)]
        if index == 0:
            return [(lambda s: self.at(np.full(len(s), value), unit * np.sinh(s)), s)]
        return [(lambda a: self.at(a, np.full(len(a), value)), a)]


def study(kind, seed, null=False):
    rng = np.random.default_rng([KINDS.index(kind), seed, null])
    if kind == "matched modifier":
        return Modifier(rng, null, matched=True)
    return [Modifier, TwoDoses, Multistage, Firth][KINDS.index(kind)](rng, null)


def fitted(found):
    """Give the fit, its summary's table, and any warnings that are not the package's own."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = found.fit()
        result.summary()
        table = result.to_frame(method="profile")
    own = pmr.exceptions.PmrlogitWarning
    return result, table, [str(w.message) for w in caught if not issubclass(w.category, own)]


def wrong_limits(found, table, top, params, heights):
    """List the limits that are not where the profile last leaves the cutoff."""

    def statistic(index, value):
        return 2 * (top - list(climb(found.sheets(index, value)))[1].max())

    inside = params[2 * (top - heights) < CUTOFF - 0.01]
    for index, name in enumerate(found.names):
        for side, limit in zip((-1, 1), table.loc[name, ["lower", "upper"]], strict=True):
            other = table.loc[name, "lower" if side > 0 else "upper"]
            nudge = min(1e-4 * abs(limit), 1e-4 * abs(limit - other))
            if np.isinf(limit):
                right = statistic(index, side * found.far[index]) < CUTOFF + 0.02
            elif limit == 0:  # Ever smaller excesses fit, with ever steeper modifiers.
                right = statistic(index, -side * 1e-290) < CUTOFF + 0.02
            else:
                right = np.isfinite(limit) and (
                    abs(statistic(index, limit) - CUTOFF) < 0.02
                    or (  # The profile ends, or jumps.
                        statistic(index, limit - side * nudge) < CUTOFF + 0.02
                        and statistic(index, limit + side * nudge) > CUTOFF - 0.02
                    )
                )
            if not right or (side * (inside[:, index] - limit) > np.nan_to_num(nudge)).any():
                yield f"{name} {'lower' if side < 0 else 'upper'} {limit:.6g}"


def check(kind, seed, null=False):
    """Fit one study and search it; give what the two found."""
    found = study(kind, seed, null)
    result, table, leaks = fitted(found)
    with np.errstate(all="ignore"):
        ours = result.llf
        if kind == "Firth":
            ours = found.at(*result.params.to_numpy()[:, None])[1][0]
        params, heights = climb(found.sheets())
        wrong = list(wrong_limits(found, table, max(ours, heights.max()), params, heights))
    return {
        "converged": result.converged,
        "spike": "is a spike" in str(result.summary()),
        "shortfall": heights.max() - ours,
        "wrong limits": wrong,
        "limits": 2 * len(found.names),
        "leaks": leaks,
    }
