"""The `uqflow` command. A command imports what it needs when it is called, so that the others start quickly."""

import click

from . import data, inspecting, reporting, running, starting


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="uqflow")
def main() -> None:
    """Learn what uncertain inputs do to an expensive simulator."""


for command in (running.run, running.retry, inspecting.status, inspecting.runs, inspecting.clean):
    main.add_command(command)
for command in (starting.init, starting.check, starting.schema, reporting.report):
    main.add_command(command)
for command in (data.import_, data.export, data.predict, data.save):
    main.add_command(command)
