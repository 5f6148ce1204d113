"""What the commands share: options, exit statuses and output."""

import json
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn, TextIO

import click

from ..errors import CampaignError, StudyError, without_passwords
from ..report.text import printable

study_argument = click.argument("study")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
store_option = click.option("--store", metavar="URL", help="The SQLite file or PostgreSQL URL that holds the runs.")
profile_option = click.option("--profile", metavar="FILE", help="A site profile, whose keys override [execution].")


def to_json(value: object) -> str:
    return json.dumps(value, indent=2, allow_nan=False)


@contextmanager
def exit_statuses() -> Iterator[None]:
    interrupted = False

    def leave(status: int, message: str) -> NoReturn:
        # A message may quote a solver's log.
        click.echo(printable(without_passwords(message)), err=True)
        sys.exit(status)

    def interrupt(*_: object) -> NoReturn:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    # Set for SIGINT too, which a shell turns off for a command that it starts in the background.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, interrupt)
    try:
        yield
    except StudyError as error:
        leave(2, f"Error: {error}")
    except CampaignError as error:
        leave(1, f"Error: {error}")
    except MemoryError:
        leave(1, "Error: out of memory. Finished runs are kept; ask for fewer runs or a smaller basis.")
    except (KeyboardInterrupt, Exception) as error:
        # An interrupt in the middle of a library may surface as any error.
        if not (interrupted or isinstance(error, KeyboardInterrupt)):
            raise
        leave(130, "Interrupted. Finished runs are kept: the same command resumes.")


@contextmanager
def own_stdout() -> Iterator[TextIO]:
    """Keep standard output for the result. Whatever a model prints, in any language, goes to standard error."""
    with os.fdopen(os.dup(1), "w", errors="replace") as stdout:
        os.dup2(2, 1)
        yield stdout
