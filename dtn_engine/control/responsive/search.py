"""The search for rules that save delay on most days and lose on none.

Rules switch on and off, and a breakdown either happens or does not, so the saving has steps where a gradient is blind.
But a closed-loop day costs only milliseconds. So this is a pattern search: it tries each bottleneck's meters together,
whole laws, the rules that the gradient suggests, and then one change at a time. It keeps a change only if it pays over
all the days.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise, product

import numpy as np

from dtn_engine.control.responsive.evaluation import DaySet
from dtn_engine.control.responsive.sites import Bottleneck, Sites, Watch
from dtn_engine.control.responsive.suggestions import suggest
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.equipment import Meter
from dtn_engine.model.rules import MeterRule, Rules
from dtn_engine.progress import Progress

# A day's loss counts many times over beyond the lesser of these shares of its delay and of its time.
_HARMLESS_DELAY, _HARMLESS_TIME = 0.008, 0.0004
# All days count alike at first, so that rules which save much can be mended and not only refused.
_LOSS_AVERSION, _PROTECTION = 3.0, 100.0
_HEAT_DAYS = 5  # a change is tried on so many days, then on as many more, and only then on the rest
_WATCHED_DAYS = 2  # of those that are harmed, on which every change is tried at once
_WORTHWHILE = 0.001  # of the mean delay, which a change must gain
_NEGLIGIBLE = 0.003  # of a day's delay, by which all the meters that gain nothing may change it together
_MENDING_SHARE = 0.2  # of the budget
_USUAL_GAIN, _BRISK_GAIN = 45.0, 130.0
# Set points past and before a place, as shares of the density at which it is full. Above 1, only a queue reaches one.
_SET_POINTS = ((0.97, 1.0), (0.88, 1.0), (1.05, 1.05), (1.4, 1.4), (2.0, 2.0))
_LATER = (1.02, 1.05, 1.1, 1.4)  # factors on the set points of a rule that does harm
_FRESH_STARTS = (((0.97, 1.0), _USUAL_GAIN), ((1.0, 1.0), _BRISK_GAIN), ((1.4, 1.4), _USUAL_GAIN))
# For a jammed merge: ALINEA at the critical density, and if that does harm, ever later.
_EASINGS = (((1.0, 1.0), _BRISK_GAIN), *((set_points, _USUAL_GAIN) for set_points in _SET_POINTS[2:]))


class Search:
    """Finds rules within a budget of cell-steps. Without a deadline it is the same on every machine.

    Attributes
    ----------
    laws
        ALINEA and HERO on every meter, at the one setting for all that saves most on average.
    """

    def __init__(
        self,
        days: DaySet,
        guards: int,
        sites: Sites,
        every_s: float,
        budget: float,
        deadline: float,
        progress: Progress,
    ) -> None:
        """The last `guards` days are tried only for harm. If there are any, they alone may not be harmed at all."""
        self._days, self._sites, self._budget, self._deadline, self._progress = days, sites, budget, deadline, progress
        self.best = Rules(every_s=every_s)
        self.laws: dict[str, Rules] = {}
        self._harmless = np.minimum(_HARMLESS_DELAY * days.delay_hours, _HARMLESS_TIME * days.vehicle_hours)
        self._counted = counted = len(days) - guards
        self._harmless[counted:] = _HARMLESS_TIME * days.vehicle_hours[counted:]
        self._is_protected = np.arange(len(days)) >= (counted if guards else 0)
        self._worthwhile = _WORTHWHILE * float(days.delay_hours[:counted].mean())
        by_delay = np.argsort(-days.delay_hours[:counted])
        spread = by_delay[np.linspace(0, counted - 1, min(2 * _HEAT_DAYS, counted)).round().astype(int)]
        self._heats = [spread[::2], spread, by_delay, np.arange(len(days))]
        self._harm_weights = np.full(len(days), _LOSS_AVERSION)
        self._tried: dict[Rules, Floats] = {}

    @property
    def is_late(self) -> bool:
        """Whether the deadline has passed."""
        return time.monotonic() > self._deadline

    def run(self, *, with_gradient: bool) -> Rules:
        """Return the best rules found. The gradient needs room for the states of a whole day."""
        self._tune_laws()
        for bottleneck in self._sites.bottlenecks:
            self._try(self._for_bottleneck(bottleneck), until=0.45)
        self._try(self.laws.values(), until=np.inf)
        for bottleneck in self._sites.bottlenecks[:3]:
            self._try(self._with_signs(bottleneck), until=0.52)
        self._harm_weights[self._is_protected] = _PROTECTION
        self._mend(until=0.85)
        if with_gradient and self._can_go_on(until=0.85):
            self._try(self._suggested(), until=0.85)
        for step in (1.12, 1.05, 1.12, 1.025):
            for meter in self._by_promise():
                self._try(self._changes(meter, step), until=0.93)
        for rule in self.best.meters:
            self._try([self._with({rule.meter: None})], until=1.1)
        self._try([replace(self.best, signs=())], until=np.inf)
        # On a large network the budget reaches few bottlenecks, and a law on all their meters may still do better.
        self._try(self.laws.values(), until=np.inf, most_priced=1)
        return self.best

    def with_harmless_meters(self) -> Rules:
        """Also meter each jammed merge where that changes no day's delay in this model.

        A cell model's queue discharges at one rate, however dense it is and whatever joins it. A real one discharges
        less as it packs, so easing a jammed merge tends to pay on the road where here it only moves the wait.
        """
        before, delay = self._savings_on(self.best, np.arange(len(self._days))), self._days.delay_hours

        def is_harmless(rules: Rules, days: Ints) -> bool:
            change = np.abs(self._savings_on(rules, days) - before[days])
            return bool((change <= _NEGLIGIBLE * np.maximum(delay[days], np.median(delay))).all())

        for meter, (set_points, gain) in product(self._sites.jammed, _EASINGS):
            if not self.is_late and all(rule.meter != meter for rule in self.best.meters):
                detectors = self._sites.local[meter].at(*set_points)
                rules = self._with({meter: self._sites.meter_rule(meter, detectors, gain)})
                if all(is_harmless(rules, days) for days in self._heats):
                    self.best = rules
        return self.best

    def mended(self, rules: Rules) -> Rules:
        """Go on from rules that were changed outside the search, until they harm no day."""
        self.best = rules
        self._mend(until=self._days.cell_steps / self._budget + _MENDING_SHARE)
        for rule in self.best.meters:
            if len(self._harmed()):
                self._try([self._with({rule.meter: None})], until=np.inf)
        self._try([Rules(every_s=rules.every_s)], until=np.inf)
        return self.best

    def _can_go_on(self, *, until: float) -> bool:
        """Whether there is time left, and less than this share of the budget is spent."""
        return self._days.cell_steps < until * self._budget and not self.is_late

    def _mend(self, *, until: float) -> None:
        """While days are harmed, make meters act later or not at all, first the one that helps those days most."""
        while len(harmed := self._harmed()) and self._can_go_on(until=until):
            rules, before = self.best.meters, self.best
            culprits = sorted(rules, key=lambda rule: self._harm(self._with({rule.meter: None}), harmed))[:2]
            candidates = [self._with({one.meter: _later(one, factor)}) for one in culprits for factor in _LATER]
            candidates += [self._with({rule.meter: None}) for rule in culprits]
            candidates += [self._with({rule.meter: _later(rule, 1.04) for rule in rules}), replace(before, signs=())]
            for candidate in sorted(candidates, key=lambda one: -self._worth(one, self._heats[0], harmed)):
                if self.best is before:
                    self._try([candidate], until=np.inf)
            if self.best is before:
                return

    def _harmed(self) -> Ints:
        """The few protected days that the best rules harm most."""
        harm = -self._savings_on(self.best, self._heats[-1]) - self._harmless
        harm *= self._is_protected
        return np.argsort(-harm)[: min(int((harm > 0).sum()), _WATCHED_DAYS)]

    def _savings_on(self, rules: Rules, days: Ints) -> Floats:
        savings = self._tried.setdefault(rules, np.full(len(self._days), np.nan))
        if len(missing := days[np.isnan(savings[days])]):
            savings[missing] = self._days.savings(rules, missing.tolist())
        return savings[days]

    def _harm(self, rules: Rules, days: Ints) -> float:
        return float(np.maximum(-self._savings_on(rules, days) - self._harmless[days], 0.0) @ self._harm_weights[days])

    def _worth(self, rules: Rules, days: Ints, harmed: Ints) -> float:
        saved = float(self._savings_on(rules, days[days < self._counted]).mean())
        return saved - self._harm(rules, np.union1d(days, harmed)) / self._counted

    def _try(self, candidates: Iterable[Rules], *, until: float, most_priced: float = np.inf) -> None:
        """Keep each candidate that beats the best, until this share of the budget is spent.

        Fewer rules win a tie: each one more, up to `most_priced`, must be worth while.
        """
        for rules in candidates:
            spent = self._days.cell_steps / self._budget
            if spent > until or (self.is_late and until < np.inf):
                return
            self._progress("Tuning the rules", min(spent, 1.0))
            added = len(rules.meters) + len(rules.signs) - len(self.best.meters) - len(self.best.signs)
            needed = self._worthwhile * (0.5 + min(added, most_priced) if added >= 0 else -0.5)
            harmed = self._harmed()
            gains = (self._worth(rules, days, harmed) - self._worth(self.best, days, harmed) for days in self._heats)
            if all(gain > needed for gain in gains):
                self.best = rules

    def _with(self, changes: dict[Meter, MeterRule | None]) -> Rules:
        """Return the best rules with some replaced, added or, for None, taken out."""
        rules = [rule for rule in ({rule.meter: rule for rule in self.best.meters} | changes).values() if rule]
        cells = {None, *(rule.meter.cell_id for rule in rules)}
        rules = [rule if rule.master in cells else replace(rule, master=None) for rule in rules]
        return replace(self.best, meters=tuple(sorted(rules, key=lambda rule: rule.meter.cell_id)))

    def _tune_laws(self) -> None:
        sites, masters = self._sites, self._masters()

        def law(set_points: tuple[float, float], gain: float, is_hero: bool) -> Rules:
            rules = (
                sites.meter_rule(meter, watch.at(*set_points), gain, masters.get(meter) if is_hero else None)
                for meter, watch in sites.local.items()
            )
            return replace(self.best, meters=tuple(rules))

        def saving(setting: tuple[tuple[float, float], float, bool]) -> float:
            self._progress("Tuning ALINEA and HERO", 0.0)
            return float(self._savings_on(law(*setting), self._heats[1]).mean())

        for name in ("alinea", "hero"):
            best = max(((points, _USUAL_GAIN, name == "hero") for points in _SET_POINTS), key=saving)
            self.laws[name] = law(*max(((best[0], gain, best[2]) for gain in (_USUAL_GAIN, _BRISK_GAIN)), key=saving))

    def _masters(self) -> dict[Meter, int]:
        """Each meter's master is the next one on the way to the worst bottleneck that it feeds."""
        masters: dict[Meter, int] = {}
        for bottleneck in self._sites.bottlenecks:
            meters = [meter for meter in bottleneck.meters if meter in self._sites.local]
            for master, meter in pairwise(meters):
                if masters.get(master) != meter.cell_id:
                    masters.setdefault(meter, master.cell_id)
        return masters

    def _for_bottleneck(self, bottleneck: Bottleneck) -> Iterator[Rules]:
        """The nearest few meters all watch the bottleneck. Those that already have a rule keep it."""
        taken = {rule.meter for rule in self.best.meters}
        free = [meter for meter in bottleneck.meters if meter not in taken]
        counts = sorted({min(count, len(free)) for count in (1, 3, 8)} - {0})
        for gain, count, set_points in product((_USUAL_GAIN, _BRISK_GAIN), counts, _SET_POINTS[:4]):
            detectors = bottleneck.watch.at(*set_points)
            rules = {meter: self._sites.meter_rule(meter, detectors, gain) for meter in free[:count]}
            yield self._with(dict.fromkeys(free) | rules)

    def _suggested(self) -> Iterator[Rules]:
        """The gradient's best rule on every meter at once, and then each of its rules alone."""
        days = [self._days.days[number] for number in self._heats[1]]
        found = suggest(days, self._sites, _BRISK_GAIN, self._days.pool)
        by_meter = [one.rules for one in found if one.promised_hours > self._worthwhile]
        yield self._with({rules[0].meter: rules[0] for rules in by_meter})
        for rule in chain.from_iterable(by_meter):
            yield self._with({rule.meter: rule})

    def _with_signs(self, bottleneck: Bottleneck) -> Iterator[Rules]:
        others = self.best.signs
        for cell, set_points in product(bottleneck.signs[:2], _SET_POINTS[:2]):
            rules = self._sites.sign_rules(cell, bottleneck.watch.at(*set_points), gain=3.0)
            if not {rule.sign for rule in rules} & {rule.sign for rule in others}:
                yield replace(self.best, signs=(*others, *rules))

    def _by_promise(self) -> list[Meter]:
        """The meters in use, and then the others, those of the worst bottlenecks first."""
        meters = dict.fromkeys(meter for bottleneck in self._sites.bottlenecks for meter in bottleneck.meters)
        used = {rule.meter for rule in self.best.meters}
        return sorted(meters, key=lambda meter: meter not in used)

    def _watches(self, meter: Meter) -> list[Watch]:
        remote = [bottleneck.watch for bottleneck in self._sites.bottlenecks if meter in bottleneck.meters][:2]
        return list(dict.fromkeys([*remote, *filter(None, [self._sites.local.get(meter)])]))

    def _changes(self, meter: Meter, step: float) -> Iterator[Rules]:
        """Give a meter another place to watch, or none; and then change its values one at a time."""

        def own() -> MeterRule | None:
            return next((rule for rule in self.best.meters if rule.meter == meter), None)

        if step > 1.1:
            for watch, (set_points, gain) in product(self._watches(meter), _FRESH_STARTS):
                yield self._with({meter: self._sites.meter_rule(meter, watch.at(*set_points), gain)})
        if own() is not None:
            yield self._with({meter: None})
        for change, factor in product(_VALUE_CHANGES, (1 / step, step)):
            while (rule := own()) is not None and (changed := change(rule, factor)) != rule:
                yield self._with({meter: changed})
                if own() != changed:
                    break
        if (rule := own()) is not None and step > 1.1:
            yield self._with({meter: replace(rule, master=None if rule.master else self._masters().get(meter))})


def _later(rule: MeterRule, factor: float) -> MeterRule:
    """Return a rule with all its set points raised."""
    return _with_set_point(_with_set_point(rule, factor, number=0), factor, number=1)


def _with_set_point(rule: MeterRule, factor: float, *, number: int) -> MeterRule:
    detectors = list(rule.detectors)
    if number < len(detectors):
        set_point = float(np.clip(round(detectors[number].set_point_vpkmpl * factor, 1), 5, 100))
        detectors[number] = replace(detectors[number], set_point_vpkmpl=set_point)
    return replace(rule, detectors=tuple(detectors))


def _with_gain(rule: MeterRule, factor: float) -> MeterRule:
    return replace(rule, gain=float(np.clip(round(rule.gain * factor**6), 5, 400)))


def _with_switch_on(rule: MeterRule, factor: float) -> MeterRule:
    return replace(rule, switch_on=float(np.clip(round(rule.switch_on * factor, 2), 0.6, 1.3)))


# Each changes one value of a rule by a factor, in round figures and within sense.
_VALUE_CHANGES: tuple[Callable[[MeterRule, float], MeterRule], ...] = (
    partial(_with_set_point, number=0),
    partial(_with_set_point, number=1),
    _with_gain,
    _with_switch_on,
)
