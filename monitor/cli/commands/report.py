"""gnss-integrity report"""

from pathlib import Path

import click

from drivers.errors import InputError
from monitor.files import draft_of, replacing

_PATH = click.Path(path_type=Path, readable=False)


@click.command("report")
@click.argument("results", metavar="RESULTS.jsonl", type=_PATH)
@click.option("-o", "--output", metavar="REPORT.html", type=_PATH, help="The page.  [default: RESULTS.html]")
@click.option(
    "--json",
    "json_path",
    metavar="PATH",
    type=_PATH,
    help="The summary; - is standard output.  [default: REPORT.json]",
)
@click.option("--station", metavar="NAME", help="Which one, if the file holds several.")
def command(results: Path, output: Path | None, json_path: Path | None, station: str | None) -> None:
    """Turn a results file, as --jsonl writes it, into one HTML page and a JSON summary.

    It may be compressed with gzip, and - is standard input.
    """
    import msgspec

    from monitor.analysis.report.log import read_log
    from monitor.analysis.report.page import page, percent
    from monitor.analysis.report.summary import summarise

    results = results.expanduser()
    log = read_log(results, station)
    named_after = "report" if str(results) == "-" else str(results).removesuffix(".gz")
    output = (output or Path(named_after).with_suffix(".html")).expanduser()
    _check(output, "-o", b"<", results)
    json_path = (json_path or output.with_suffix(".json")).expanduser()
    piped = str(json_path) == "-"
    if not piped:
        _check(json_path, "--json", b"{\n", results, output)

    summary = summarise(log)
    text = msgspec.json.format(msgspec.json.encode(summary)) + b"\n"
    with draft_of(output) as draft:  # which replaces the earlier page only when the summary is safe too
        draft.write_bytes(page(log, summary).encode(errors="replace"))
        if not piped:
            with replacing(json_path) as file:
                file.write(text)
    if piped:
        click.echo(text, nl=False)
    for warning in summary["warnings"]:
        click.echo(f"Warning: {warning}", err=True)
    written = output if piped else f"{output} and {json_path}"
    found = f"{summary['epochs']:,} epochs, available {percent(summary['availability'])} of the time"
    click.echo(f"Wrote {written}: {found}.", err=piped)


def _check(path: Path, option: str, opening: bytes, *others: Path) -> None:
    """Refuses to replace anything but the kind of file that `report` writes, which has this opening."""
    if path.is_dir() or str(path) == "-":
        raise InputError(f"{path} cannot be written as a file. Give {option} a file's name.")
    if any(path.resolve() == other.resolve() for other in others):
        raise InputError(
            f"{path} is needed for another file, and would be overwritten. Give {option} a path."
        )
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(opening)) not in (b"", opening):
                raise InputError(f"{path} holds something other than a report. Give {option} another path.")
