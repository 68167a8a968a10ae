"""Fitted log rates of a person, or of a mix of people, as functions of the parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._design.new_rows import less
from .._likelihood.predictor import Term
from .._util.arrays import Array


class Part(NamedTuple):
    """A risk function's logarithm, with or without its dose."""

    term: Term
    place: slice
    dosed: bool


@dataclass(frozen=True, eq=False)
class LogRate:
    """The log of the mean, over a mix of people with these `shares`, of some factors of a rate.

    The rows are each of those people in turn, in each of some circumstances, such as ages. `picks`
    numbers the circumstances that are wanted.
    """

    exog: Array
    offset: Array
    parts: list[Part]
    shares: Array
    picks: Array

    def _logs(self, params: Array) -> Array:
        total = self.exog @ params[: self.exog.shape[1]] + self.offset
        with np.errstate(all="ignore"):
            for term, place, dosed in self.parts:
                theta = params[place]
                total += term.log_value(theta) if dosed else term.without_dose(theta)[0]
        return total.reshape(-1, len(self.shares)) + np.log(self.shares)

    def value(self, params: Array) -> Array:
        logs = self._logs(params)
        return (logs[:, 0] if len(self.shares) == 1 else special.logsumexp(logs, axis=1))[
            self.picks
        ]

    def gradient(self, params: Array) -> Array:
        rows = np.zeros((len(self.exog), len(params)))
        rows[:, : self.exog.shape[1]] = self.exog
        for term, place, dosed in self.parts:
            if dosed:
                value, jacobian, *_ = term.derivatives(params[place])
            rows[:, place] += (
                jacobian / value[:, None] if dosed else term.without_dose(params[place])[1]
            )
        weights = special.softmax(self._logs(params), axis=1)
        return np.einsum("ij,ijk->ik", weights, rows.reshape(*weights.shape, -1))[self.picks]

    def take(self, some: Array) -> LogRate:
        kept, picks = np.unique(self.picks[some], return_inverse=True)
        rows = (kept[:, None] * len(self.shares) + np.arange(len(self.shares))).ravel()
        parts = [part._replace(term=part.term.take(rows)) for part in self.parts]
        return replace(
            self, exog=self.exog[rows], offset=self.offset[rows], parts=parts, picks=picks
        )


class LogRatio(NamedTuple):
    """The log of the ratio of one cause's fitted rates in two versions of a person."""

    top: list[LogRate]
    bottom: list[LogRate]

    def value(self, params: Array) -> Array:
        top, bottom = (sum(own.value(params) for own in side) for side in self)
        return less(top, bottom)

    def gradient(self, params: Array) -> Array:
        top, bottom = (sum(own.gradient(params) for own in side) for side in self)
        return less(top, bottom, 0.0)

    def take(self, rows: Array) -> LogRatio:
        return LogRatio(*([own.take(rows) for own in side] for side in self))
