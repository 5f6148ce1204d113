"""The `uqflow` command."""

import json
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn, TextIO

import click

from .errors import CampaignError, StudyError
from .report.terminal import format_result
from .report.text import printable


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="uqflow")
def main() -> None:
    """Learn what uncertain inputs do to an expensive simulator."""


@main.command()
@click.argument("study")
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
@click.option("--workers", type=click.IntRange(0, 1024), metavar="N", help="Local workers; 0 runs in this process.")
@click.option("--store", metavar="URL", help="A SQLite file or an SQLAlchemy URL to keep the runs in.")
@click.option("--scheduler", metavar="ADDRESS", help="A running dask scheduler to use instead of local workers.")
@click.option("--profile", metavar="NAME", help="A site profile whose keys override [execution].")
def run(
    study: str, as_json: bool, workers: int | None, store: str | None, scheduler: str | None, profile: str | None
) -> None:
    """Start or resume the study in the TOML file STUDY.

    Exit status: 0 done, 1 could not finish, 2 bad input, 130 interrupted.
    """
    with _exit_statuses(), _own_stdout() as stdout:
        from . import runner  # slow, and --help does not need it

        result = runner.run(study, workers=workers, store=store, scheduler=scheduler, profile=profile).to_dict()
        click.echo(json.dumps(result, indent=2, allow_nan=False) if as_json else format_result(result), stdout)


@contextmanager
def _exit_statuses() -> Iterator[None]:
    def leave(status: int, message: str) -> NoReturn:
        click.echo(printable(message), err=True)
        sys.exit(status)

    # Set for SIGINT too, which a shell turns off for a command that it starts in the background.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        yield
    except StudyError as error:
        leave(2, f"Error: {error}")
    except CampaignError as error:
        leave(1, f"Error: {error}")
    except MemoryError:
        leave(1, "Error: out of memory. Finished runs are kept; ask for fewer runs or a smaller basis.")
    except KeyboardInterrupt:
        leave(130, "Interrupted. Finished runs are kept: the same command resumes.")


@contextmanager
def _own_stdout() -> Iterator[TextIO]:
    """Keep standard output for the result. Whatever a model prints, in any language, goes to standard error."""
    with os.fdopen(os.dup(1), "w", errors="replace") as stdout:
        os.dup2(2, 1)
        yield stdout
