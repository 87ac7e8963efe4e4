"""What programs written against ebusloop can depend on, as plain data."""

import typer

from ebusloop.cli import build_app


def command_flags():
    commands = typer.main.get_command(build_app()).commands
    return {
        name: sorted(flag for parameter in command.params for flag in parameter.opts if flag.startswith("--"))
        for name, command in commands.items()
    }
