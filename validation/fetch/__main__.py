"""Fetches the real recordings: python -m validation.fetch FOLDER [WORD...]"""

import logging
import sys
import zlib
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import pooch

from validation.fetch.manifest import MANIFEST, File, Manifest, Source
from validation.fetch.recipes import difference, made

GITHUB = "https://raw.githubusercontent.com"
IDENTICAL, DIFFERS, FAILED = "identical", "differs", "failed"
_TIMEOUT_S = 60
# The errors of requests are OSErrors, and pooch raises ValueError for a wrong checksum.
_ERRORS = OSError, ValueError, EOFError, IndexError, zlib.error


def _download(url: str, known_sha256: str | None, scratch: Path) -> bytes:
    def without_pointers(url: str, output: str, owner: None) -> None:
        pooch.HTTPDownloader(timeout=_TIMEOUT_S)(url, output, owner)
        if Path(output).read_bytes().startswith(b"version https://git-lfs"):
            raise ValueError("it is a Git LFS pointer, not the file")

    try:
        return Path(pooch.retrieve(url, known_sha256, path=scratch, downloader=without_pointers)).read_bytes()
    except _ERRORS as error:
        raise OSError(str(error) if url in str(error) else f"{url}: {error}") from error


def _is_right(file: File, target: Path) -> bool:
    try:
        return difference(file, target.read_bytes()) is None
    except _ERRORS:
        return False


def _remake(source: Source, file: File, folder: Path, origin: str, scratch: Path) -> tuple[str, str]:
    """The verdict and its reason."""
    target = folder / file.name
    if _is_right(file, target):
        return IDENTICAL, "already there"
    try:
        urls = [source.url(origin, path) for path in file.paths()]
        stored = made(file, [_download(url, file.download_sha256(), scratch) for url in urls])
        wrong = difference(file, stored)
        # Where the recipe is sure, a difference means a wrong download.
        if wrong and not file.inferred:
            raise ValueError(wrong)
        target.parent.mkdir(parents=True, exist_ok=True)
        (scratch / "whole").write_bytes(stored)
        (scratch / "whole").replace(target)
    except _ERRORS as error:
        return FAILED, f"{error}{'; what was there is left, and is not ours' if target.exists() else ''}"
    return (DIFFERS, f"remade and kept, but {wrong}") if wrong else (IDENTICAL, "fetched")


def _credits(manifest: Manifest) -> str:
    lines = ["# Credits", "", "These files are other people's work, and their licences apply."]
    for source in manifest.sources:
        lines += ["", f"## {source.repository}", "", f"Licence: {source.licence}."]
        lines += [f"Origin: <https://github.com/{source.repository}/tree/{source.commit}>", ""]
        lines += [
            f"- `{file.name}`, {'unchanged' if file.recipe == 'copy' else f'changed ({file.recipe})'}"
            for file in source.files
        ]
    return "\n".join(lines) + "\n"


def fetch(manifest: Manifest, names: list[str], folder: Path, origin: str) -> bool:
    """Whether every named file is now identical to ours."""
    pooch.get_logger().setLevel(logging.WARNING)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "CREDITS.md").write_text(_credits(manifest), encoding="utf-8")
    verdicts: Counter[str] = Counter()
    # On the folder's own disk, so that a file appears whole or not at all.
    with TemporaryDirectory(prefix=".fetching-", dir=folder) as scratch:
        for name in names:
            verdict, reason = _remake(*manifest.files()[name], folder, origin, Path(scratch))
            verdicts[verdict] += 1
            click.echo(f"{verdict:<10} {name}: {reason}")
    for name, reason in manifest.not_remade.items():
        click.echo(f"not remade {name}: {reason}")
    click.echo(
        f"Identical to ours by SHA-256: {verdicts[IDENTICAL]}. Remade but different: {verdicts[DIFFERS]}. "
        f"Failed: {verdicts[FAILED]}.\n"
        f"{folder / 'CREDITS.md'} has the origins and licences. Set GNSS_INTEGRITY_DATA={folder.resolve()}"
    )
    return verdicts[IDENTICAL] == len(names)


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.argument("words", nargs=-1)
@click.option(
    "--origin", default=GITHUB, show_default=True, metavar="URL", help="Serves URL/REPOSITORY/COMMIT/PATH."
)
@click.pass_obj
def main(manifest: Manifest, folder: Path, words: tuple[str, ...], origin: str) -> None:
    """Fetch the real recordings into FOLDER, or only those with all of WORDS in their names.

    The exit code is 1 if one of them fails or differs from ours.
    """
    names = sorted(name for name in manifest.files() if all(word in name for word in words))
    if not names:
        raise click.UsageError(f"No recording has {' and '.join(words)} in its name.")
    try:
        complete = fetch(manifest, names, folder, origin)
    except OSError as error:
        raise click.ClickException(f"Cannot write to {folder}: {error}") from error
    sys.exit(0 if complete else 1)


if __name__ == "__main__":
    main(obj=MANIFEST)
