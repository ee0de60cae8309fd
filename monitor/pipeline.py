"""Records in, results out, in five steps: smooth, sky, model, solve, judge. No I/O and no clock."""

import logging
from functools import reduce
from operator import or_
from typing import Any

from drivers.records import Observations, ReceiverFix, ReceiverStatus, Record, Remark, SkyView
from monitor.broadcast.store import Store
from monitor.geometry.frames import Place
from monitor.ranging.sky import Sky, Surveyor
from monitor.ranging.smoothing import Smoother
from monitor.results import Assessment, Notice, Result, Severity
from monitor.services import services_for
from monitor.services.base import Service
from monitor.settings import Settings
from monitor.simulation.faults import Fault, Injector
from monitor.solver.solver import Solver, Trial
from monitor.status.judge import Judge, Truth
from monitor.status.ladder import Finding, Ladder

log = logging.getLogger(__name__)

_MOST_MOVES = 4
_FAILED = Notice("internal_error", Severity.WARNING, "The monitor failed on this epoch; see its log")


class Pipeline:
    def __init__(self, settings: Settings, *, replay: bool, truth: Truth | None = None) -> None:
        self.store = Store(settings)
        self._injector = Injector(Fault.parse(text) for text in settings.inject)
        self._smoother = Smoother()
        self._solvers = {service: Solver(settings) for service in services_for(settings)}
        self._ladders = {service: Ladder(service, settings) for service in self._solvers}
        self._surveyor = Surveyor(settings, reduce(or_, (each.plan for each in self._solvers)))
        self._judge = Judge(settings, self.store, replay=replay, truth=truth)

    def _epoch(self, observations: Observations) -> Result:
        try:
            ranges = self._smoother.update(self._injector.apply(observations))  # 1. Smooth
            self.store.advance(ranges.time)
            sky = self._surveyor.survey(ranges, self.store, self._expected_place(ranges.dt_s))  # 2. Sky
            sky.doubted = self._judge.doubts(sky)
        except Exception:
            self._smoother = Smoother()
            return self._judge.rule(observations.time, None, [_failure(each) for each in self._running()])
        findings = [self._assess(service, sky) for service in self._running()]
        for finding in findings:
            self._injector.see(finding.assessment.satellites)
        return self._judge.rule(observations.time, ranges, findings)  # 5. Judge

    def _solve(self, service: Service[Any], sky: Sky) -> tuple[Assessment, Trial]:
        solver = self._solvers[service]
        for _ in range(1 + _MOST_MOVES):
            model = service.model(sky)  # 3. Model
            trial = solver.attempt(model)  # 4. Solve
            if (place := trial.better_place()) is None:  # as nearly always
                break
            sky = self._surveyor.seen_from(sky, place)
        service.conclude(assessment := solver.assess(trial), trial.model, trial.verdict)
        return assessment, trial

    def _assess(self, service: Service[Any], sky: Sky) -> Finding:
        try:
            service.advance(sky)
            assessment, trial = self._solve(service, sky)
            if service.falls_back(assessment, trial.model, trial.verdict):
                second = self._solve(service, sky)
                if service.better(assessment, second[0]) is second[0]:
                    assessment, trial = second
            return self._ladders[service].climb(assessment, trial)
        except Exception:  # one bad epoch must cost that epoch, and not the monitor
            return _failure(service)

    def _expected_place(self, dt_s: float) -> Place | None:
        return next((solver.fix.after(dt_s) for solver in self._solvers.values() if solver.fix), None)

    def _running(self) -> list[Service[Any]]:
        return [service for service in self._solvers if service.has_input(self.store)] or [*self._solvers]

    def receive(self, record: Record, late_s: float = 0.0) -> Result | None:
        """Takes a record of the monitored receiver. An epoch, which came this late, gives a result."""
        if isinstance(record, Observations):
            return self._epoch(record) if self._judge.admits(record.time, late_s) else None
        if isinstance(record, ReceiverFix | ReceiverStatus | SkyView):
            return self._judge.hear(record, self._running()[0].name)
        self._learn(record, "receiver")
        return None

    def aid(self, record: Record) -> None:
        """Takes a record of a source that adds ephemerides or SBAS messages."""
        self._learn(record, "aid")

    def reference(self, index: int, record: Record) -> None:
        """Takes a record of a GBAS reference receiver."""
        self._learn(record, index)
        for service in self._solvers:
            service.reference(index, record)

    def without_data(self, notice: Notice) -> Result:
        """The status of a monitor whose epochs have stopped."""
        return self._judge.without_data(notice, self._running()[0].name)

    def _learn(self, record: Record, source: object) -> None:
        if isinstance(record, Remark):
            self._judge.remarks.add(record)
        self.store.learn(record, source)


def _failure(service: Service[Any]) -> Finding:
    log.exception("An epoch of %s failed", service.name)
    return Finding(Assessment(service=service.name, notices=[_FAILED]))
