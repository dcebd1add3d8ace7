"""One attempt to find the signal in a span, and to tell which pulses it belongs to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import exp, log

import numpy as np

from lighttime.core.arrays import Floats, Ints
from lighttime.filters.pairing.evidence import FEWEST, Fit, fit_line, log_binomial_tail
from lighttime.filters.pairing.span import Line, Span
from lighttime.filters.pairing.train import Train
from lighttime.filters.pairing.window import Window

WIDEST_PRECISIONS = 10.0  # a wider line is not a signal of ours
_LOG_PROMISING = log(1e-3)
_FREE_WORK = 2e5
_LEADS = 4  # other stations' signals that can be set aside, plus one
_MOST_MATCHED = 4096


@dataclass(frozen=True, slots=True)
class Lock:
    span: Span
    fit: Fit
    log_chance: float


class Attempt:
    """`log_limit` is the false-lock probability that this attempt may spend. Work is in points times slopes."""

    def __init__(
        self, span: Span, window: Window, precision: float, log_limit: float, scan_work: float, match_work: float
    ) -> None:
        self._span, self._window, self._precision, self._log_limit = span, window, precision, log_limit
        self._scan_work, self._match_work = scan_work, match_work
        self._train = Train.of(span.fires)
        self.ambiguous = False

    def run(self) -> Lock | None:
        span = self._span
        for _ in range(_LEADS):
            if len(span) < FEWEST or not (found := next(self._leads(span), None)):
                break
            part, lead, log_chance = found
            if lock := self._resolve(part, lead, log_chance):
                return lock
            if self.ambiguous:
                break
            span = span.without(span.strip(lead.line, 5 * lead.line.width).rows)
        return None

    def _fit(self, span: Span, line: Line) -> Fit:
        return fit_line(span, line, self._precision, self._window.rate)

    def _is_thin(self, fit: Fit) -> bool:
        return fit.line.width <= WIDEST_PRECISIONS * self._precision

    def _is_within(self, span: Span, fit: Fit, low: float, high: float) -> bool:
        margin = self._window.rate * span.half_s + 4 * fit.line.width
        return low - margin <= fit.line.offset <= high + margin

    def _log_chance(self, span: Span, fit: Fit, offsets: float) -> float:
        return fit.log_chance(offsets, 2 * self._window.rate * span.half_s)

    def _leads(self, span: Span) -> Iterator[tuple[Span, Fit, float]]:
        """Lines that noise hardly explains, whatever their pulse number, from the cheapest search to the dearest."""
        window, train, precision = self._window, self._train, self._precision
        searches = [(window.low, window.high, precision, self._scan_work)]
        if train and window.high - window.low > 4 * train.period:
            spread = max(train.spread((window.high - window.low) / 2), precision)
            # Folding: one period of a regular train holds all the signal, spread by the jitter.
            if spread < train.period / 12:
                earliest, latest = span.detections[-1] - span.arrivals[-1], span.detections[0] - span.arrivals[0]
                middle, half = max(earliest, min((window.low + window.high) / 2, latest)), 0.55 * train.period
                searches = [(middle - half, middle + half, spread, self._scan_work)]
                if spread > 4 * precision:
                    share = min(1.0, 0.02 + 30 * spread / train.period)
                    searches.append((window.low, window.high, precision, share * self._scan_work))
        if window.likely:
            searches.insert(0, (*window.likely, precision, self._scan_work / 2))
        for thorough in (False, True):
            for low, high, width, work in searches:
                work = work if thorough else min(work, _FREE_WORK)
                part = span[-span.affordable(high - low, window.rate, work / 4) :]
                if len(part) < FEWEST or (thorough and work <= _FREE_WORK):
                    continue
                for line in part.lines(Line(0, 0, 0, 0, width), low, high, window.rate, 16 * width, work)[:2]:
                    fit = self._fit(part, line)
                    log_chance = self._log_chance(part, fit, 3 * (high - low))
                    if fit.core >= FEWEST and log_chance < _LOG_PROMISING:
                        yield part, fit, log_chance

    def _resolve(self, span: Span, lead: Fit, log_chance: float) -> Lock | None:
        """Give the lead's detections to every other pulse in the window, and see where they line up best."""
        window = self._window
        if len(span.arrivals) == 1 or (self._train and self._is_alone(span, lead, self._train)):
            return self._judge(span, [lead], lead, log_chance)
        regular = self._train and self._train.spread(window.high - window.low) < self._precision / 4
        shifts = max((window.high - window.low) * span.density, 1.0)
        most = min(_MOST_MATCHED, int(self._match_work / (4 * shifts)))
        count = int(24 * len(lead.members) / lead.signal)
        while most >= FEWEST:
            count, spare = min(count, most), len(lead.members) - min(count, most)
            rows = np.unique(lead.members.rows[max(spare // 2, 0) :][:count])
            part = span[rows[0] : rows[-1] + 1] if spare > 0 else span
            fits = [self._fit(part, line) for line in [lead.line, *self._matches(span, lead, rows, regular)]]
            for _ in range(2):
                best = self._ranked(part, fits, min(fit.noise for fit in fits))
                fits += [self._fit(part, line) for line in self._neighbours(part, best[0][1])] if best else []
            if lock := self._judge(part, fits, lead, log_chance):
                return lock
            if spare <= 0 or count == most or (regular and part.arrivals.size and count > 200):
                break
            count *= 12
        return None

    def _is_alone(self, span: Span, lead: Fit, train: Train) -> bool:
        """Whether the window is too narrow to hold the same signal at another pulse."""
        window = self._window
        reach = max(window.high - lead.line.offset, lead.line.offset - window.low) + window.rate * span.half_s
        return train.stride == 1 and reach + 8 * lead.line.width < train.period * 0.9

    def _matches(self, span: Span, lead: Fit, rows: Ints, regular: bool | None) -> list[Line]:
        window, line = self._window, lead.line
        low, high = window.low - line.offset, window.high - line.offset
        if regular and self._train:  # all pulses fit alike, so a few at the likeliest place will do
            middle = sum(window.trusted or (window.low, window.high)) / 2 - line.offset
            low, high = max(low, middle - 2 * self._train.period), min(high, middle + 2 * self._train.period)
        # The lead's rate is off by its own scatter, and by the change of the predicted rate across the window.
        times_s = span.times_s[lead.members.rows]
        rate = 8 * line.width / max(float(np.ptp(times_s)), 1e-9) + self._curvature(span) * (high - low)
        around, rate = replace(line, width=min(line.width, self._precision)), min(rate, 2 * window.rate)
        return span[rows].lines(around, low, high, rate, 16 * self._precision, self._match_work)[:5]

    @staticmethod
    def _curvature(span: Span) -> float:
        """How fast the predicted delay's rate changes, per second."""
        if len(span.fires) < 3:
            return 0.0
        rows = [0, len(span.fires) // 2, -1]
        steps = np.maximum(np.diff(span.fires[rows]), 1)
        rates = np.diff(span.arrivals[rows]) / steps
        return float(abs(rates[1] - rates[0]) / (steps.sum() / 2e12))

    def _neighbours(self, span: Span, fit: Fit) -> Iterator[Line]:
        """The lines of the same detections one pulse earlier and later, which a semi-train makes close rivals."""
        for step in (-1, 1):
            inside = (fit.members.pulses + step >= 0) & (fit.members.pulses + step < len(span.arrivals))
            members = fit.members[inside]
            if len(members) >= 3:
                shifts = span.arrivals[members.pulses] - span.arrivals[members.pulses + step]
                usual = np.sort(shifts)[len(shifts) // 2]
                alike = np.abs(shifts - usual) <= abs(usual) / 4
                offset, rate, scatter = _straight(span.times_s[members.rows[alike]] - fit.line.time_s, shifts[alike])
                line = fit.line
                yield Line(
                    line.time_s, line.offset + offset, line.rate + rate, line.bend, np.hypot(line.width, scatter)
                )

    def _ranked(self, span: Span, fits: list[Fit], noise: float) -> list[tuple[float, Fit]]:
        """The fits in the window with their scores, best first, and each line only once."""
        window, ranked = self._window, []
        for fit in fits:
            if len(fit.members) and self._is_within(span, fit, window.low, window.high):
                trusted = window.trusted and self._is_within(span, fit, *window.trusted)
                ranked.append((fit.score(noise) - (2 * self._log_limit if trusted else 0), fit))
        distinct: list[tuple[float, Fit]] = []
        for score, fit in sorted(ranked, key=lambda entry: -entry[0]):
            if not any(_same_pairs(fit, other) for _, other in distinct):
                distinct.append((score, fit))
        return distinct

    def _judge(self, span: Span, fits: list[Fit], lead: Fit, lead_log_chance: float) -> Lock | None:
        window = self._window
        ranked = self._ranked(span, fits, min(fit.noise for fit in fits))
        if not ranked or not self._is_thin(best := ranked[0][1]) or best.core < FEWEST:
            return None
        noise = self._log_chance(span, best, 3 * (window.high - window.low))
        if self._is_thin(lead) and len(np.intersect1d(lead.members.rows, best.members.rows)) > 0.8 * len(best.members):
            noise = min(noise, lead_log_chance)
        if noise > self._log_limit:
            return None
        rivals = sum(exp(score - ranked[0][0]) for score, _ in ranked[1:])
        chance = exp(noise) + rivals + exp(self._log_wrong_pulse(span, best))
        self.ambiguous = chance > exp(self._log_limit) or self._has_twin(span, best)
        return None if self.ambiguous else Lock(span, best, log(max(chance, 1e-300)))

    def _log_wrong_pulse(self, span: Span, fit: Fit) -> float:
        """That detections which belong to other pulses, ours or another station's, line up this well by chance."""
        window, line = self._window, fit.line
        trusted = window.trusted and self._is_within(span, fit, *window.trusted)
        low, high = window.trusted if window.trusted and trusted else (window.low, window.high)
        if not self._train:
            return 0.0 if len(span.fires) else -np.inf
        periods = int(max(high - line.offset, line.offset - low) / self._train.period)
        if periods == 0:
            return -np.inf
        likeness = self._train.likeness(fit.members.pulses, periods, line.width)
        # Three points go to fitting the line, and noise falls on it whatever the pulse.
        noise = round(4 * line.width * fit.noise)
        count, trials = fit.core - 3 - noise, len(fit.members) - 3 - 2 * noise
        return log_binomial_tail(min(count, trials), trials, likeness) + log(2 * periods) if trials > 0 else 0.0

    def _has_twin(self, span: Span, fit: Fit) -> bool:
        """Whether other detections make a second line at the same time, at least a third as strong."""
        window, line = self._window, fit.line
        first, last = fit.members.rows[0], fit.members.rows[-1]
        rest = span[first : last + 1]
        rest = rest.without(rest.strip(line, 30 * max(line.width, self._precision)).rows)
        reach = self._train.period if self._train else np.inf
        low, high = max(window.low - line.offset, -reach), min(window.high - line.offset, reach)
        if len(rest) < 4 or low >= high:
            return False
        for other in rest.lines(line, low, high, 2 * window.rate, 4 * line.width, 5 * _FREE_WORK)[:2]:
            twin = self._fit(rest, other)
            strong = self._is_thin(twin) and twin.signal > max(fit.signal / 3, 3)
            if strong and self._log_chance(rest, twin, high - low) < _LOG_PROMISING:
                return True
        return False


def _same_pairs(one: Fit, other: Fit) -> bool:
    _, here, there = np.intersect1d(one.members.rows, other.members.rows, return_indices=True)
    shared = np.count_nonzero(one.members.pulses[here] == other.members.pulses[there])
    return bool(2 * shared > min(len(one.members), len(other.members)))


def _straight(times_s: Floats, values: Floats) -> tuple[float, float, float]:
    """The value at time zero, the rate and the scatter of a least-squares line."""
    since_s, above = times_s - times_s.mean(), values - values.mean()
    rate = float(since_s @ above) / max(float(since_s @ since_s), 1e-18)
    return float(values.mean() - rate * times_s.mean()), rate, float(np.std(above - rate * since_s))
