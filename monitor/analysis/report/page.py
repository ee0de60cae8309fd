"""The report as one HTML page that needs no other file, no network and no script."""

import base64
import json
import math
from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib.metadata import version
from importlib.resources import files

from matplotlib.figure import Figure

from monitor.analysis.report import figures
from monitor.analysis.report.log import Log
from monitor.analysis.report.sky import BAD_RESIDUAL_M
from monitor.analysis.report.summary import Json, longest
from monitor.outputs.wording import RUNGS, operation_name

_ROWS = 40  # of outages and of exclusions; the JSON summary lists more
_ACRONYMS = ("hpl", "vpl", "lpl", "hal", "val", "lal", "emt", "sbas", "gbas")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(log: Log, summary: Json) -> str:
    """Text from the results is escaped by `_tag` and `_table`, through which all of it passes."""
    title = f"GNSS integrity report: {summary['station']}"
    span = f"{_when(summary['start'])} to {_when(summary['end'])} UTC"
    size = f"{_duration(summary['duration_s'])}, {_count(summary['epochs'], 'epoch')}"
    stanford = _image(figures.stanford, log, "Stanford diagrams of protection level against true error")
    body = (
        _tag("h1", title),
        _tag("p", f"{span} · {size} · {summary['source']}", "span"),
        _box("marks", _marks(summary)),
        *_spoofing(summary),
        _box("cards", _cards(summary)),
        *_findings(summary),
        _advice(summary),
        _image(figures.timeline, log, "Status, exclusions, protection levels and risk over time"),
        _box("columns", [_availability(summary), _accuracy(summary) + _continuity(summary)]),
        _outages(summary),
        _exclusions(summary),
        _services(summary),
        _section(
            "Stanford diagrams", stanford or _tag("p", "These need the true position: run with --truth.")
        ),
        _box("columns", [_sky(log), _bad_ranges(log)]),
        _settings(summary),
        _tag("footer", f"gnss-integrity {version('gnss-integrity-monitor')}. Advisory only: not certified."),
    )
    style = (files("monitor.analysis.report") / "report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
        f"{_tag('title', title)}<style>{style}</style></head>\n<body>\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )


def percent(share: float | None) -> str:
    """Rounded down, so that 100 % means all."""
    return "–" if share is None else f"{math.floor(share * 10_000 + 1e-7) / 100:.2f} %"


def _tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _box(kind: str, parts: Iterable[str]) -> str:
    return f'<div class="{kind}">' + "".join(f"<div>{part}</div>" for part in parts) + "</div>"


def _section(title: str, content: str, note: str = "") -> str:
    return _tag("h2", title) + content + (_tag("p", note, "note") if note else "")


def _table(kinds: str, heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """`kinds` has a letter for each column: l left, r right, w words that wrap."""

    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(_tag(tag, *pair) for pair in zip(cells, kinds, strict=True)) + "</tr>"

    body = (row("th", heads) if heads else "") + "".join(row("td", cells) for cells in rows)
    return f'<div class="scroll"><table>{body}</table></div>'


def _image(draw: Callable[[Log], Figure | None], log: Log, words: str, kind: str = "wide") -> str:
    if (picture := figures.render(draw, log)) is None:
        return ""
    source = f"data:image/svg+xml;base64,{base64.b64encode(picture).decode()}"
    return f'<div class="scroll"><img class="{kind}" alt="{words}" src="{source}"></div>'


def _when(time: str) -> str:
    return time[:19].replace("T", " ")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{round(seconds, 1):g} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min" + f" {rest} s" * bool(rest)
    return f"{minutes // 60:,} h" + f" {minutes % 60} min" * bool(minutes % 60)


def _metres(value_m: float | None, form: str = ".1f") -> str:
    return "–" if value_m is None else f"{value_m:{form}} m"


def _code(code: str) -> str:
    return " ".join(word.upper() if word in _ACRONYMS else word for word in code.split("_"))


def _words(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_words, value)) or "none"
    if isinstance(value, dict):
        return ", ".join(f"{key} = {json.dumps(item)}" for key, item in value.items()) or "none"
    return str(value)


def _marks(summary: Json) -> Iterable[str]:
    marks: dict[str, None] = {}
    for settings in summary["settings"]:
        stated = settings["assumptions"]
        candidates = (
            (settings["replay"], "REPLAY of recorded data", "replay"),
            (stated.get("injected"), f"INJECTED FAULT: {_words(stated.get('injected'))}", "injected"),
            (stated.get("isd") == "study", "OPTIMISTIC SUPPORT DATA", "optimistic"),
            (stated.get("overrides"), "CHANGED MODEL PARAMETERS", "optimistic"),
        )
        marks |= {_tag("b", words, kind): None for holds, words, kind in candidates if holds}
    return marks


def _cards(summary: Json) -> list[str]:
    def card(label: str, value: str, detail: str, kind: str = "") -> str:
        return f'<p class="card {kind}">{_tag("span", label)}{_tag("b", value)}{_tag("span", detail)}</p>'

    settings, integrity = summary["settings"][0], summary["integrity"]
    limits = f"HAL {_metres(settings['hal_m'], 'g')}, VAL {_metres(settings['val_m'], 'g')}"
    chosen = operation_name(settings["operation"])
    if summary["automatic"]:
        chosen, limits = "any operation (auto)", f"mostly {chosen}"
    elif summary["availability"] < 0.5 and settings["operation"] in RUNGS:
        below = [(n, summary["operations"][n]) for n in RUNGS[RUNGS.index(settings["operation"]) + 1 :]]
        limits += next(
            (
                f". {operation_name(name)} was available {percent(one['availability'])} of the time."
                for name, one in below
                if not one["estimated"] and one["availability"] > summary["availability"]
            ),
            "",
        )
    lost = f"{_duration(sum(summary['outage_causes_s'].values()))} in all"
    alarms = summary["status_epochs"]["alarm"]
    out = list({spell["satellite"]: None for spell in summary["exclusions"]})
    excluded = ", ".join(out) if 0 < len(out) <= 2 else str(len(out) or "None")
    spells = _count(summary["exclusion_count"], "exclusion")
    bound = ("Unknown", "no true error beside a level", "")
    if integrity:
        over, ratio = integrity["over_level_epochs"], integrity["largest_error_to_level"]
        bound = (f"{over:,}", f"at worst {100 * ratio:.0f} % of the level", "bad" * bool(over))
    return [
        card(f"Availability for {chosen}", percent(summary["availability"]), limits),
        card(
            "Outages", f"{summary['outage_count']:,}", lost + f", {alarms:,} epochs in alarm" * bool(alarms)
        ),
        card("Satellites excluded", excluded, spells, "caution" * bool(out)),
        card("Errors over the protection level", *bound),
    ]


def _spoofing(summary: Json) -> Iterable[str]:
    for sign in summary["spoofing"]:
        span = f"{_count(sign['epochs'], 'epoch')} from {_when(sign['start'])} to {_when(sign['end'])} UTC"
        yield _tag("p", f"SPOOFING SUSPECTED in {span}. {sign['message']}.", "spoofing")


def _advice(summary: Json) -> str:
    def item(one: Json) -> str:
        named, first = _duration(one["duration_s"]), _duration(one["main_cause_s"])
        times = f"For {named}; the main cause for {first}."
        return f"<li>{_tag('p', one['message'])}{_tag('p', times, 'span')}</li>"

    items = "".join(map(item, summary["advice"][:_ROWS]))
    silent_s = summary["no_data_s"]
    note = f"For another {_duration(silent_s)}, no data arrived." if silent_s else ""
    return _section("Why it was unavailable, and what to do", f"<ol>{items}</ol>", note) if items else ""


def _findings(summary: Json) -> Iterable[str]:
    if (integrity := summary["integrity"]) and integrity["misleading_epochs"]:
        misleading = _count(integrity["misleading_epochs"], "epoch")
        words = (
            f"The true error exceeded the protection level in {misleading} marked usable, "
            f"and the alert limit in {integrity['hazardous_epochs']:,}."
        )
        yield _tag("p", words, "finding bad")
    for spell in longest(summary["exclusions"], 3):
        words = f"{_when(spell['start'])[11:]} UTC, for {_duration(spell['duration_s'])}. {spell['message']}."
        if spell["largest_residual_m"] is not None:
            words += f" Its range was up to {_metres(abs(spell['largest_residual_m']))} out."
        yield _tag("p", words, "finding")
    yield from (_tag("p", warning, "finding") for warning in summary["warnings"])


def _availability(summary: Json) -> str:
    rows = [
        (
            operation_name(name),
            _metres(one["hal_m"], "g"),
            _metres(one["val_m"], "g"),
            percent(one["availability"]),
            "not computed"
            if one["availability"] is None
            else "estimated"
            if one["estimated"]
            else "monitored",
        )
        for name, one in summary["operations"].items()
    ]
    note = "Shares of the whole time, with gaps in the data counted as unavailable."
    if any(one["estimated"] for one in summary["operations"].values()):
        note += (
            " An estimate holds this run's levels against another operation's limits and leaves out its "
            "risk budget; run with --operation for the real figure."
        )
    return _section("Availability", _table("lrrrl", ("Operation", "HAL", "VAL", "Time", "Basis"), rows), note)


def _accuracy(summary: Json) -> str:
    names = {"Horizontal error": "horizontal_error_m", "Vertical error": "vertical_error_m"}
    rows = [
        (label, *(_metres(summary[key][part], ".2f") for part in ("p50", "p95", "p99", "max")))
        for label, key in (names | {"HPL": "hpl_m", "VPL": "vpl_m"}).items()
        if summary[key]
    ]
    table = _table("lrrrr", ("", "Median", "95 %", "99 %", "Largest"), rows) if rows else ""
    return _section(
        "Accuracy and levels", table, "" if summary["vertical_error_m"] else "Errors need --truth."
    )


def _continuity(summary: Json) -> str:
    found = summary["continuity"]
    between_s, risk = found["mean_time_between_s"], found["risk"]
    rows = (
        ("Interruptions of usable service", f"{found['interruptions']:,}"),
        ("Usable time for each", "–" if between_s is None else _duration(between_s)),
        (
            f"Observed risk of a loss within {_duration(found['window_s'])}",
            "–" if risk is None else f"{risk:.2g}",
        ),
    )
    return _section("Continuity", _table("wr", (), rows))


def _shortened(total: int) -> str:
    return f"The {_ROWS} longest of {total:,}. " if total > _ROWS else ""


def _causes(seconds: dict[str, float]) -> str:
    return ", ".join(f"{_code(code)} {_duration(total_s)}" for code, total_s in seconds.items())


def _outages(summary: Json) -> str:
    if not summary["outages"]:
        return _section("Outages", _tag("p", "None."))
    rows = [
        (
            _when(one["start"]),
            _duration(one["duration_s"]),
            "ALARM. " * one["alarm"]
            + one["message"]
            + f" ({_causes(one['causes_s'])})" * (len(one["causes_s"]) > 1),
        )
        for one in longest(summary["outages"], _ROWS)
    ]
    note = f"{_shortened(summary['outage_count'])}In all: {_causes(summary['outage_causes_s'])}."
    return _section("Outages", _table("lrw", ("Start, UTC", "Length", "Cause"), rows), note)


def _exclusions(summary: Json) -> str:
    rows = [
        (
            _when(one["start"]),
            _duration(one["duration_s"]),
            one["satellite"],
            _metres(one["largest_residual_m"], "+.1f"),
            one["message"],
        )
        for one in longest(summary["exclusions"], _ROWS)
    ]
    table = _table("lrlrw", ("Start, UTC", "Length", "Satellite", "Largest residual", "Cause"), rows)
    cautions = ", ".join(f"{_code(code)} {n:,}" for code, n in summary["caution_epochs"].items())
    note = _shortened(summary["exclusion_count"]) + f"Epochs with a caution: {cautions}." * bool(cautions)
    return _section("Exclusions", table if rows else _tag("p", "None."), note)


def _services(summary: Json) -> str:
    rows = [
        (
            name.upper(),
            percent(one["usable_epochs"] / summary["epochs"]),
            percent(one["leading_epochs"] / summary["epochs"]),
            *(_metres(one[level] and one[level]["p50"]) for level in ("hpl_m", "vpl_m")),
        )
        for name, one in summary["services"].items()
    ]
    heads = ("Service", "Usable epochs", "Leading epochs", "Median HPL", "Median VPL")
    return _section("Services", _table("lrrrr", heads, rows)) if len(rows) > 1 else ""


def _sky(log: Log) -> str:
    picture = _image(figures.sky, log, "The tracks of the satellites across the sky", "square")
    return _section("Sky", picture or _tag("p", "No satellite was placed."))


def _bad_ranges(log: Log) -> str:
    picture = _image(figures.bad_ranges, log, "The share of bad ranges in each part of the sky", "square")
    note = (
        f"The share of ranges that were excluded or over {BAD_RESIDUAL_M:g} m out. "
        "No range came from the white parts. If a fixed antenna has bad ranges on one side, "
        "move it away from what stands there, or above it."
    )
    return _section("Where ranges were bad", picture, note) if picture else ""


def _settings(summary: Json) -> str:
    labels = {"isd": "Priors data", "injected": "Injected faults", "overrides": "Changed parameters"}
    rows = [("Services", ", ".join(summary["services"]).upper())]
    if (place := summary["position"]) and place.lat_deg is not None and place.lon_deg is not None:
        height = f"{_metres(place.height_m)} above the ellipsoid"
        rows.append(("First position", f"{place.lat_deg:.5f}°, {place.lon_deg:.5f}°, {height}"))
    stated = None
    for one in summary["settings"][:_ROWS]:
        limits = f"HAL {_metres(one['hal_m'], 'g')}, VAL {_metres(one['val_m'], 'g')}"
        rows.append(
            (
                "Operation",
                f"{operation_name(one['operation'])} ({limits}), for {_count(one['epochs'], 'epoch')}",
            )
        )
        if one["assumptions"] != stated:
            stated = one["assumptions"]
            rows += [(labels.get(key, key.capitalize()), _words(value)) for key, value in stated.items()]
    return _section("Settings", _table("lw", (), rows))
