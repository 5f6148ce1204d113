"""The commands that make runs."""

import gc
from collections.abc import Callable
from typing import Any

import click

from .common import exit_statuses, json_option, own_stdout, profile_option, store_option, study_argument, to_json

_OPTIONS = (
    study_argument,
    json_option,
    click.option("--workers", type=click.IntRange(0, 1024), metavar="N", help="Local workers; 0 runs in this process."),
    store_option,
    click.option("--scheduler", metavar="ADDRESS", help="A running dask scheduler to use instead of local workers."),
    profile_option,
)


def _options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@click.command()
@_options
def run(**options: Any) -> None:
    """Start or resume the study in the TOML file STUDY.

    Exit status: 0 done, 1 could not finish, 2 bad input, 130 interrupted.
    """
    _run(**options)


@click.command()
@_options
def retry(**options: Any) -> None:
    """Resume STUDY, and make its failed runs again."""
    _run(**options, retry=True)


def _run(study: str, as_json: bool, **options: Any) -> None:
    with exit_statuses(), own_stdout() as stdout:
        gc.disable()  # imports make little garbage, and looking for it would take a fifth of their time
        from .. import runner
        from ..report.terminal import format_result

        gc.freeze()
        gc.enable()
        result = runner.run(study, **options).to_dict()
        click.echo(to_json(result) if as_json else format_result(result), stdout)
