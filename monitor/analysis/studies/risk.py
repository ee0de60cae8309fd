"""Nikiforov (2022): each bound on the risk of his LPV-200 example, beside the true risk."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.records import Ephemeris
from drivers.systems import System, system_of
from monitor.analysis.prediction.span import Span
from monitor.analysis.prediction.visibility import Visibility
from monitor.analysis.studies import bias_polygon
from monitor.analysis.studies.base import Cell, Findings, Table, Workers
from monitor.analysis.studies.mixture import (
    BIAS_M,
    SIGMA_M,
    WEIGHTS,
    Mixture,
    Tabulated,
    adverse_signs,
    true_horizontal_risk,
)
from monitor.analysis.studies.paired import Approach, Pair, instantaneous_risk
from monitor.geometry.frames import Place
from monitor.integrity.first_passage import horizontal_curve, vertical_curve
from monitor.integrity.least_squares import design_matrix, projection
from monitor.settings import Settings
from monitor.settings.models import RangingSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HAL_M, VAL_M, STEPS = 40.0, 35.0, 150
_BUDGET = 2e-7
_SITE = (48 + 16 / 60 + 7 / 3600, 4 + 3 / 60 + 57 / 3600, 178.0)
_MASK_DEG = 7.0
_MASS, _GAMMA = 1.64, 1.1  # the slides' excess mass and sigma inflation
_MOST_SATELLITES = 13  # the true risk has 3^m terms
_STEP_RATIOS = (1.0, 0.8, 0.6, 0.4, 0.3, 0.2, 0.1)
_RUNS = 20_000

_VERTICAL = ("vertical_true", "vertical_eq11")
_HORIZONTAL = ("horizontal_true", "polygon_eq16", "corner_eq17", "box_eq17", "excess_mass_eq19")
_APPROACH = (
    "vertical_simulated", "vertical_true", "vertical_paired", "vertical_eq20_23", "vertical_monitor",
    "horizontal_simulated", "horizontal_monitor",
)  # fmt: skip


def _gains(orbits: list[Ephemeris], span: Span) -> dict[int, Floats]:
    """(3, m) for each epoch that has a fix, from GPS alone."""
    gps = [ephemeris for ephemeris in orbits if system_of(ephemeris.satellite) is System.GPS]
    fleet = Visibility(gps, Settings(ranging=RangingSettings(mask_deg=_MASK_DEG)))
    views, gains = fleet.views([Place.at(*_SITE)], span.times()), {}
    for epoch, usable in enumerate(views.usable):
        highest = [column for column in np.argsort(-views.el_rad[epoch]) if usable[column]][:_MOST_SATELLITES]
        design = design_matrix(views.los_enu[epoch, highest], np.zeros(len(highest), np.int64))
        if len(highest) >= 4 and (gain := projection(design, np.ones(len(highest)))) is not None:
            gains[epoch] = gain[:3]
    if not gains:
        raise InputError("The example needs four GPS satellites in view. Give a GPS almanac, or no file.")
    return gains


def _one_epoch(gain: Floats) -> tuple[float, ...]:
    m, height = gain.shape[1], Mixture.of_height(gain[2])
    model = gain[:2], np.full(m, SIGMA_M), np.full(m, BIAS_M), HAL_M
    return (
        float(height.sf(np.array(VAL_M)) + height.cdf(np.array(-VAL_M))),
        instantaneous_risk(gain[2], [Pair.normal(BIAS_M, SIGMA_M)] * m, VAL_M),
        true_horizontal_risk(gain[:2], HAL_M, np.random.default_rng(0)),
        bias_polygon.polygon_risk(*model),
        bias_polygon.corner_risk(*model),
        bias_polygon.box_risk(*model),
        bias_polygon.excess_mass_risk(*model, np.full(m, _MASS), _GAMMA),
    )


def _simulated(gain: Floats, signs: Floats, limit_m: float, step_ratio: float) -> float | None:
    """The share of approaches that leave the limit, of those that start inside; None if under ten do."""
    random, one, leaning = np.random.default_rng(0), Mixture.of_range(WEIGHTS[0]), (gain * signs).T
    settled = math.sqrt(step_ratio / (2 - step_ratio))
    error_m = random.normal(one.overall_mean_m, SIGMA_M * settled, (_RUNS, len(signs))) @ leaning
    error_m = error_m[np.linalg.norm(error_m, axis=1) < limit_m]
    left = np.zeros(len(error_m), bool)
    for _ in range(STEPS):
        error_m += step_ratio * (one.draw_m(random, (len(error_m), len(signs))) @ leaning - error_m)
        left |= np.vecdot(error_m, error_m) >= limit_m**2
    return float(left.mean()) if left.sum() >= 10 else None


def _one_approach(vertical: Floats, horizontal: Floats, step_ratio: float) -> tuple[float | None, ...]:
    """The example's sigma is that of y. Each approach starts from a normal error of the settled sigma."""
    settled = math.sqrt(step_ratio / (2 - step_ratio))
    sigma_m, bias_m = SIGMA_M * float(np.linalg.norm(vertical)), BIAS_M * float(np.abs(vertical).sum())
    pairs = Pair.normal(bias_m, sigma_m), Pair.normal(bias_m, sigma_m * settled)
    bounded = Approach(*pairs, VAL_M, step_ratio, STEPS, sigma_m)
    height = Mixture.of_height(vertical)
    y, start = Tabulated(height), Pair.normal(height.overall_mean_m, sigma_m * settled).right
    # The curves count a start outside the limit too. Dividing gives the slides' conditional risk.
    room = (VAL_M - bias_m) / (sigma_m * settled)
    major_m = SIGMA_M * settled * float(np.linalg.norm(horizontal, 2))
    radius = (
        HAL_M - bias_polygon.farthest_bias_m(horizontal, np.full(horizontal.shape[1], BIAS_M))
    ) / major_m
    return (
        _simulated(vertical[None], np.sign(vertical), VAL_M, step_ratio),
        bounded._replace(y=Pair(y, y), start=Pair(start, start)).paired_bound(),
        bounded.paired_bound(),
        bounded.printed_bound(),
        _conditional(float(vertical_curve(step_ratio, STEPS)(room)), 2 * float(ndtr(-room))),
        _simulated(horizontal, adverse_signs(horizontal), HAL_M, step_ratio),
        _conditional(
            float(horizontal_curve(step_ratio, STEPS)(radius)), math.exp(-(max(radius, 0) ** 2) / 2)
        ),
    )


def _conditional(risk: float, outside: float) -> float:
    return risk / (1 - outside) if risk < 1 - outside else 1.0


def _range_model() -> Table:
    x_m, pair = np.linspace(-60, 60, 12_001), Pair.normal(BIAS_M, SIGMA_M)
    rows: list[tuple[Cell, ...]] = []
    for omega in (WEIGHTS[0], sum(WEIGHTS) / 2, WEIGHTS[1]):
        one = Mixture.of_range(omega)
        mass = bias_polygon.excess_mass(x_m, one.density(x_m), one.overall_mean_m, SIGMA_M, _GAMMA)
        over = np.maximum(one.cdf(x_m) - pair.left.cdf(x_m), one.sf(x_m) - pair.right.sf(x_m)).max()
        rows.append((omega, mass, _MASS, max(round(float(over), 6), 0.0)))
    title = f"The mixture's excess mass at γ = {_GAMMA}, and how far its distribution leaves the pair"
    return Table("mixture", title, ("omega", "excess_mass", "slides", "outside_pair"), rows)


def _figure(epochs: Table, approach: Table) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 8), layout="constrained")
    panels = (
        (epochs, "hours", _VERTICAL, "Vertical, one epoch"),
        (epochs, "hours", _HORIZONTAL, "Horizontal, one epoch"),
        (approach, "step_ratio", _APPROACH[:5], "Vertical, 150 s at the worst geometry"),
        (approach, "step_ratio", _APPROACH[5:], "Horizontal, 150 s at the worst geometry"),
    )
    for axes, (table, x, names, title) in zip(figure.subplots(2, 2).ravel(), panels, strict=True):
        columns = dict(zip(table.columns, np.array(table.rows, dtype=float).T, strict=True))
        for name in names:
            style = "ko" if "simulated" in name else "k-" if "true" in name else "-"
            axes.semilogy(columns[x], columns[name], style, label=name.replace("_", " "), linewidth=1)
        axes.axhline(_BUDGET, color="grey", linestyle="--", label="budget of an approach")
        axes.set(title=title, xlabel="hours" if x == "hours" else "λ", ylabel="risk", ylim=(1e-20, 2))
        axes.legend(fontsize=8, loc="lower right")
    return figure


def run(
    workers: Workers, orbits: list[Ephemeris], span: Span, step_ratios: tuple[float, ...] = _STEP_RATIOS
) -> Findings:
    gains = _gains(orbits, span)
    estimators = list(gains.values())
    risks = np.array(workers.map(_one_epoch, estimators))
    rows: list[tuple[Cell, ...]] = [
        (epoch * span.step_s / 3600, gain.shape[1], *own)
        for (epoch, gain), own in zip(gains.items(), risks.tolist(), strict=True)
    ]
    epochs = Table("epochs", "", ("hours", "satellites", *_VERTICAL, *_HORIZONTAL), rows, False)

    over_true = risks / np.repeat(risks[:, [0, 2]], (len(_VERTICAL), len(_HORIZONTAL)), axis=1)
    rows = [
        (name, float(np.median(own)), float(own.max()), float(ratio.min()))
        for name, own, ratio in zip(_VERTICAL + _HORIZONTAL, risks.T, over_true.T, strict=True)
    ]
    title = f"Risk at one epoch, over {len(gains)} epochs: HAL {HAL_M:g} m, VAL {VAL_M:g} m"
    summary = Table("risk", title, ("risk", "median", "worst", "least_over_true"), rows)

    worst = estimators[risks[:, 0].argmax()][2], estimators[risks[:, 2].argmax()][:2]
    answers = workers.map(partial(_one_approach, *worst), step_ratios)
    rows = [(step_ratio, *own) for step_ratio, own in zip(step_ratios, answers, strict=True)]
    title = f"Risk over {STEPS} s at each axis's worst geometry, by λ"
    approach = Table("approach", title, ("step_ratio", *_APPROACH), rows)
    return Findings([summary, approach, _range_model(), epochs], {"risk": partial(_figure, epochs, approach)})
