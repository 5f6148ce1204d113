"""The command that writes the report."""

from pathlib import Path

import click

from ..errors import StudyError, require
from ..report.text import printable
from .common import exit_statuses, own_stdout, profile_option, store_option, study_argument


@click.command()
@study_argument
@click.option("-o", "--output", metavar="FILE", help="Where to write it; by default beside STUDY, as .html.")
@store_option
@profile_option
def report(study: str, output: str | None, store: str | None, profile: str | None) -> None:
    """Write STUDY's report as one HTML file, also while it is under way. No solver is run."""
    with exit_statuses(), own_stdout() as stdout:
        from ..replay import peek
        from ..report.page import page
        from ..report.provenance import Provenance
        from ..study import load_study

        checked = load_study(study, profile=profile)
        path = Path(study).with_suffix(".html") if output is None else Path(output)
        # A slip such as `-o study.toml` must not cost a file.
        require(path.suffix.lower() in (".html", ".htm"), f"{path} is no page's name; end it in .html", "--output")
        seen = peek(checked, store)
        try:
            path.write_text(page(seen, Provenance.of(checked)), encoding="utf-8")
        except OSError as error:
            raise StudyError(f"cannot write {path}: {error.strerror}; name another file", "--output") from None
        so_far = f"{len(seen.runs):,} of {seen.planned:,} planned runs have ended"
        state = "" if seen.finished else f" It {'is provisional' if seen.result else 'has no result yet'}: {so_far}."
        click.echo(printable(f"Wrote {path}.{state}"), stdout)
