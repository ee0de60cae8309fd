"""What is wrong between the epochs: with the links, the recording, the store, or the pace of the data."""

from drivers.links.recorder import Recorder
from monitor.outputs.base import LinkHealth
from monitor.results import Notice, Severity
from monitor.runtime.roster import Roster
from monitor.runtime.source import Source

_LATE = Notice(
    "data_late",
    Severity.CAUTION,
    "Results are seconds behind: the link or this computer is too slow for the data",
)


def conditions(
    sources: Roster, recorder: Recorder | None, not_kept: str | None, *, behind: bool
) -> list[Notice]:
    notices = [
        Notice("link_down", Severity.CAUTION, f"{source.name}: {source.state.message}", source.name)
        for source in sources.all
        if source.state is not None and not source.state.up
    ]
    if behind:
        notices.append(_LATE)
    if recorder and (error := recorder.error):
        message = f"Recording in {recorder.directory} has paused: {error}"
        notices.append(Notice("recording_failed", Severity.CAUTION, message))
    if not_kept:
        notices.append(Notice("state_not_saved", Severity.CAUTION, not_kept))
    return notices


def why_silent(receiver: Source, *, had_results: bool) -> str | None:
    """None if the link and the decoder show no cause."""
    stats = receiver.decoder.stats
    if receiver.state is not None and not receiver.state.up:
        return f"No data from {receiver.name}: {receiver.state.message}"
    if had_results or not stats.bytes:
        return f"No epochs are arriving from {receiver.name}"
    if not stats.messages:
        return f"{receiver.name} sends no UBX, RTCM 3 or NMEA. Check the port and the baud rate"
    if receiver.decoder.waiting and not stats.epochs_without_week:
        return f"Waiting for {receiver.name} to say which week it is; --date gives it at once"
    return None


def link_health(source: Source, *, monitored: bool) -> LinkHealth:
    stats, state = source.decoder.stats, source.state
    role = "aid" if source.reference is None else "reference"
    return LinkHealth(
        name=source.name,
        role="receiver" if monitored else role,
        live=source.live,
        up=state.up if state else not source.live or stats.bytes > 0,
        message=state.message if state else None,
        bytes=stats.bytes,
        messages=sum(stats.messages.values()),
        bad_frames=stats.bad_frames,
    )
