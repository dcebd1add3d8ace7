"""The `lighttime` command. A command's module imports its work late, so that `--help` stays quick."""

import typer

from lighttime.cli.inspect import inspect
from lighttime.cli.simulate import simulate

app = typer.Typer(
    help="Process laser ranging data, from time tags to normal points, orbits and clocks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(simulate)
app.command()(inspect)


@app.callback()
def _options() -> None:
    pass


def main() -> None:
    from lighttime.cli.console import reporting

    with reporting():
        app()
