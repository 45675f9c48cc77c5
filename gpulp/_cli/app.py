"""The `gpulp` command: its subcommands, and one clear line for each mistake."""

import os
import sys
import warnings
from typing import Annotated, Any

import typer

from .._data.errors import BackendError
from .._version import __version__
from . import bench, doctor, experiment, generate, solve
from .terminal import INTERRUPTED, MISTAKE, complain

COMMANDS: tuple[Any, ...] = (
    solve.solve,
    generate.generate,
    experiment.experiment,
    bench.bench,
    experiment.report,
    doctor.doctor,
)

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in COMMANDS:
    app.command()(command)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """An interior-point solver for dense and batched linear programs, on CUDA or the CPU."""
    if version or context.invoked_subcommand is None:
        print(__version__ if version else context.get_help())
        raise typer.Exit


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    complain(str(message), "warning")


def run(arguments: list[str]) -> int:
    """The exit code."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return app(arguments, prog_name="gpulp", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return MISTAKE
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except (ValueError, MemoryError, BackendError) as error:
        complain(str(error) or "there is not enough memory")
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer does not export its usage errors' base
            raise
        complain(error.format_message())
    return MISTAKE


def main() -> None:
    sys.exit(run(sys.argv[1:]))
