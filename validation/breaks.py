"""The deliberate breaks of `validation.mutations`, each with the tests that should notice it."""

from typing import NamedTuple


class Mutation(NamedTuple):
    what: str
    file: str
    sound: str
    broken: str
    tests: str


_RANGING, _SERVICES, _INTEGRITY = "monitor/ranging/", "monitor/services/", "monitor/integrity/"
_KERNELS = "monitor/kernels/"
_PIPELINE = "test_pipeline.py test_recordings.py integrity/test_budget.py status"

MUTATIONS = [
    Mutation(
        "halve Galileo's URA",
        _SERVICES + "araim/commitments.py",
        "SupportData(6.0,",
        "SupportData(3.0,",
        _PIPELINE,
    ),
    Mutation(
        "halve ARAIM's integrity sigma",
        _SERVICES + "araim/model.py",
        "sigmas_m = np.sqrt(",
        "sigmas_m = 0.5 * np.sqrt(",
        _PIPELINE,
    ),
    Mutation("halve the multipath", _RANGING + "antenna.py", "0.13 + 0.53 *", "0.065 + 0.265 *", "ranging"),
    Mutation(
        "ignore a filter's youth",
        _RANGING + "antenna.py",
        "np.maximum(scale, 1.0)",
        "np.ones_like(scale)",
        _PIPELINE,
    ),
    Mutation(
        "use the airborne curve on the ground",
        _RANGING + "antenna.py",
        "np.maximum(airborne_m2, ground_m2)",
        "airborne_m2",
        _PIPELINE,
    ),
    Mutation(
        "drop the ionosphere's sigma",
        _SERVICES + "araim/model.py",
        "variance_m2(delays.sigma_m,",
        "variance_m2(0 * delays.sigma_m,",
        _PIPELINE,
    ),
    Mutation(
        "drop the constellation modes",
        _INTEGRITY + "fault_modes.py",
        "events = narrow + wide",
        "events = narrow",
        "integrity",
    ),
    Mutation(
        "forget the unmonitored faults",
        _INTEGRITY + "mhss.py",
        "allocation.phmi_hor - modes.p_common)",
        "allocation.phmi_hor)",
        "integrity",
    ),
    Mutation(
        "exclude a sound satellite that two faults have framed",
        _INTEGRITY + "culprits.py",
        "if not framed and not",
        "if not",
        "../validation/test_short_campaign.py -k two_faults",
    ),
    Mutation(
        "give an exclusion the whole budget",
        _INTEGRITY + "exclusion.py",
        "return _Fit(used, separation, share,",
        "return _Fit(used, separation, 1.0,",
        "integrity",
    ),
    Mutation(
        "take an approach for one epoch",
        "monitor/solver/protection.py",
        "round(settings.requirements().period_s * rate_hz)",
        "1",
        _PIPELINE,
    ),
    Mutation(
        "readmit a satellite that disagrees",
        "monitor/solver/holdout.py",
        "_AGREES_SIGMAS = 3.0",
        "_AGREES_SIGMAS = 3e9",
        _PIPELINE,
    ),
    Mutation(
        "skip the ephemeris time-out",
        "monitor/broadcast/ephemerides.py",
        "toe_s + until_s",
        "math.inf",
        "geometry",
    ),
    Mutation(
        "ignore health", _RANGING + "selection.py", "e.health & watched or e.alert", "e.alert", _PIPELINE
    ),
    Mutation(
        "skip the SBAS time-outs",
        "monitor/broadcast/sbas/tables.py",
        "now_s - sent_s - ARRIVAL_S <= time_out_s",
        "True",
        "services/sbas",
    ),
    Mutation(
        "shrink the SBAS multiplier", "monitor/broadcast/sbas/tables.py", "= 5.33", "= 5.2", "services/sbas"
    ),
    Mutation(
        "skip the GBAS time-out",
        _SERVICES + "gbas/reference.py",
        "self._settings.gbas.timeout_s +",
        "1e9 +",
        "services/gbas",
    ),
    Mutation("shrink the GBAS multiplier", _INTEGRITY + "gbas.py", "4: 5.847", "4: 5.6", "services/gbas"),
    Mutation("skip the watchdog", "monitor/runtime/clocks.py", "_GRACE_S = 1.5", "_GRACE_S = 1e9", "runtime"),
    Mutation(
        "leave the separation out of the measured level",
        _INTEGRITY + "measured.py",
        "((self.offset_m + self.reach * self.sigma_m) *",
        "((self.reach * self.sigma_m) *",
        "../validation/test_budgets.py",
    ),
    Mutation(
        "state the standard's level alone",
        _SERVICES + "local_faults.py",
        "    if bound is not None:",
        "    if False:",
        "../validation/test_short_campaign.py -k weakly",
    ),
    Mutation(
        "widen nothing for reflections",
        "monitor/solver/reflections.py",
        "sigma_m(model.selection.satellite) ** 2",
        "sigma_m(model.selection.satellite) * 0",
        "../validation/test_short_campaign.py -k reflections",
    ),
    Mutation(
        "let each service ignore the others",
        "monitor/status/agreement.py",
        "if len(assessments) < 2:",
        "if True:",
        "../validation/test_short_campaign.py -k heeded",
    ),
    Mutation(
        "keep levels in an alarm",
        "monitor/status/requirements.py",
        "if assessment.status is Status.ALARM:",
        "if False:",
        _PIPELINE,
    ),
    Mutation(
        "take late data for fresh",
        "monitor/status/judge.py",
        "return self._late_s + max(correction_s, 0.0)",
        "return max(correction_s, 0.0)",
        "status/test_age.py",
    ),
    Mutation(
        "take old corrections for fresh",
        "monitor/status/judge.py",
        "self._late_s + max(correction_s, 0.0) -",
        "self._late_s -",
        "status/test_age.py",
    ),
    Mutation(
        "share one median among the constellations",
        _RANGING + "smoothing.py",
        "clock_m = common_m[system]",
        "clock_m = common_m[system * 0 + 1]",
        "test_safety.py -k drift_of_galileo",
    ),
    Mutation(
        "reread the accuracy of any receiver",
        "drivers/formats/rtcm/ura.py",
        "return self._trimble and not",
        "return not",
        "broadcast",
    ),
    Mutation(
        "give the widened model the whole budget",
        "monitor/solver/reflections.py",
        "(1.0, 0.6), (0.2, 0.2)",
        "(1.0, 1.0), (1.0, 1.0)",
        "solver",
    ),
    Mutation(
        "take a satellite's rows for independent",
        _SERVICES + "araim/model.py",
        "* rows.between",
        "* 0 * rows.between",
        _PIPELINE,
    ),
    Mutation(
        "spend twice the budget on the shares",
        _INTEGRITY + "measured.py",
        "parts: Floats = spent * scale",
        "parts: Floats = 2 * spent * scale",
        "integrity",
    ),
    Mutation(
        "forget BeiDou's 14 seconds", "drivers/systems.py", "behind_gps_s=14", "behind_gps_s=0", "geometry"
    ),
    Mutation(
        "forget a jump at once",
        "monitor/interference/hold.py",
        "> self._hold_s",
        "> 0",
        "interference/test_signs.py",
    ),
    Mutation(
        "overlook a drift from Doppler",
        "monitor/interference/drift.py",
        "_DOPPLER_BIAS_M_S = 0.1",
        "_DOPPLER_BIAS_M_S = 1e3",
        "interference/test_signs.py",
    ),
    Mutation(
        "overlook equal strengths",
        "monitor/interference/alike.py",
        "_NATURAL_DB = 0.75, 1.5",
        "_NATURAL_DB = 0.0, 1.5",
        "interference/test_signs.py",
    ),
    Mutation(
        "list an operation without checking its figures",
        "monitor/status/ladder.py",
        "if rung.risk and not shortfalls(rung, operation):",
        "if rung.risk:",
        "status",
    ),
    Mutation(
        "keep the ceiling whatever the sigmas do",
        "monitor/status/ceiling.py",
        "_WIDE_MARGIN * growth *",
        "_WIDE_MARGIN *",
        "status",
    ),
    Mutation(
        "let a kernel pass a separation over its threshold",
        _KERNELS + "protection.pyx",
        "fabs(separation_m) <= threshold_m",
        "fabs(separation_m) <= 2 * threshold_m",
        "../kernels",
    ),
    Mutation(
        "let a kernel forget the unmonitored faults",
        _KERNELS + "levels.pyx",
        "allocation.phmi_hor - modes.p_common)",
        "allocation.phmi_hor)",
        "../kernels",
    ),
    Mutation(
        "let a kernel's multipath fall out of step",
        _KERNELS + "araim.pyx",
        "0.13 + 0.53 *",
        "0.13 + 0.52 *",
        "../kernels",
    ),
    Mutation(
        "let a kernel smooth across a slip",
        _KERNELS + "smoothing.pyx",
        "fabs(epoch.parted_m[i]) > limit_m",
        "fabs(epoch.parted_m[i]) > 9 * limit_m",
        "../kernels",
    ),
]
