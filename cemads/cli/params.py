"""`cemads params`."""

from __future__ import annotations

import shutil

import click


@click.command(name="params")
@click.argument("key", required=False)
@click.option("--markdown", is_flag=True, hidden=True, help="Print the manual's reference page.")
def command(key: str | None, markdown: bool) -> None:
    """List the parameters, or explain KEY, which may also be a keyword of NOMAD 3 or 4."""
    from cemads.params import reference

    width = min(shutil.get_terminal_size((120, 24)).columns, 120)
    if markdown:
        click.echo(reference.page())
    else:
        click.echo(reference.overview(width) if key is None else reference.entry(key, width))
