"""The command line. `commands` has a file for each command, and the files here are what they share."""

import atexit
import gc
import logging
import os
import sys
from importlib import import_module
from typing import Any

import click

from drivers.errors import InputError, UsageError
from monitor.outputs.console.log import OneLine, Repeats

# Each is commands/NAME.py with a click command called `command`. Listed here so that --help imports none.
COMMANDS = {
    "demo": "Fly a simulated approach in which a satellite fails.",
    "run": "Monitor a live receiver or a recording.",
    "inspect": "Show what a source holds, and which services it can support.",
    "display": "Serve the page for every station on an MQTT broker.",
    "report": "Turn a results file into an HTML report.",
    "predict": "Predict availability at a site.",
    "study": "Reproduce a study from the literature.",
    "simulate": "Write a simulated receiver log.",
}
DEBUG_VARIABLE = "GNSS_INTEGRITY_DEBUG"
EXIT_INTERRUPTED = 130  # as shells report a program that Ctrl-C ended


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.commands.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        # The matrices are tiny, so more threads only spin. It must be set before numpy loads.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        gc.set_threshold(100_000)  # imports make many objects and no garbage
        atexit.register(gc.freeze)  # and Python would search them all several times as it exits
        debug = bool(os.environ.get(DEBUG_VARIABLE))
        handler = logging.StreamHandler(sys.stderr)
        if not debug:
            handler.setFormatter(OneLine())
            handler.addFilter(Repeats())
        logging.getLogger().addHandler(handler)
        try:
            outcome = super().invoke(ctx)
            if sys.stdout is not None:
                sys.stdout.flush()  # while a failure can still be told
            return outcome
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            raise click.exceptions.Exit(EXIT_INTERRUPTED) from None
        except UsageError as error:
            raise click.UsageError(str(error)) from None
        except InputError as error:
            raise click.ClickException(str(error)) from None
        except (click.ClickException, click.Abort, click.exceptions.Exit):
            raise
        except BrokenPipeError:  # as in `| head`: the reader has what it wanted
            return None
        except Exception as error:
            if debug:
                raise
            if isinstance(error, OSError):
                raise click.ClickException(str(error)) from None
            raise click.ClickException(
                f"Internal error: {error!r}. Please report it; {DEBUG_VARIABLE}=1 shows where it happened."
            ) from None
        finally:
            _discard_unwritable()
            logging.getLogger().removeHandler(handler)


def _discard_unwritable() -> None:
    """Python would try once more as it exits, and add its own complaint and exit code to ours."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _tell_of_kernels(ctx: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        from drivers.compiled import in_use

        click.echo(f"The compiled kernels are {'in use' if in_use() else 'not in use'}.")
        ctx.exit()


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(package_name="gnss-integrity-monitor")
@click.option(
    "--kernels",
    is_flag=True,
    expose_value=False,
    callback=_tell_of_kernels,
    help="Say whether the compiled kernels, which make it faster, are in use.",
)
def main() -> None:
    """Can this GNSS position be trusted right now, and if not, why?

    Advisory only: this is not certified avionics.
    """
