"""The `ftmaps` command. Each subcommand imports the library only when it runs."""

import os
import signal
import sys
import warnings
from typing import Any

import click

from ftmaps import __version__
from ftmaps.cli import convert, judge, study
from ftmaps.support.errors import FtmapsError, FtmapsWarning


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="ftmaps")
def cli() -> None:
    """Chain complexes and fault-tolerant maps for Stim circuits, codes and cluster states.

    FILE is a circuit, an error model, a pattern or a code; - is standard input. A code is a file, a name
    such as rotated-surface:5, or --hx and --hz. Exit status: 0 done, 1 a negative verdict, 2 bad input.
    """


for _module in convert, judge, study:
    for _command in vars(_module).values():
        if isinstance(_command, click.Command):
            cli.add_command(_command)


def execute(arguments: list[str]) -> int:
    """Run one command, and return its exit status."""
    said: set[str] = set()

    def show(message: Any, *_: Any) -> None:
        if str(message) not in said:
            from tqdm import tqdm

            said.add(str(message))
            tqdm.write(f"ftmaps: note: {message}", sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FtmapsWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            return int(cli.main(arguments, "ftmaps", standalone_mode=False) or 0)
        except click.ClickException as error:
            error.show()
            return 2
        except click.Abort:
            click.echo("ftmaps: interrupted", err=True)
            return 130
        except (FtmapsError, OSError, MemoryError) as error:
            click.echo(f"ftmaps: error: {str(error) or 'out of memory'}", err=True)
            return 2


def main() -> None:
    # One thread each: the matrices are sparse, and Sinter's workers fill the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.exit(execute(sys.argv[1:]))
