"""The `ftmaps` command. Each subcommand imports the library only when it runs."""

import gc
import os
import signal
import socket
import sys
import threading
import time
import warnings
from typing import Any

import click

from ftmaps import __version__
from ftmaps.cli import build, convert, judge, study
from ftmaps.support.errors import FtmapsError, FtmapsWarning, on_the_command_line
from ftmaps.support.progress import clear_line

_GRACE_SECONDS = 2.0  # After a signal. Python stops within this time, unless it is inside a solver.


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="ftmaps")
def cli() -> None:
    """Find detectors, prove distances, and transform Stim circuits without losing their fault tolerance.

    FILE is a circuit, an error model, a pattern or a code; - is standard input. A code is a file, a name
    such as rotated-surface:5, or --hx and --hz. Exit status: 0 done, 1 a negative verdict, 2 bad input.
    """


for _module in build, convert, judge, study:
    for _command in vars(_module).values():
        if isinstance(_command, click.Command):
            cli.add_command(_command)


def execute(arguments: list[str]) -> int:
    """Run one command, and return its exit status."""
    said: set[str] = set()

    def show(message: Any, *_: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            clear_line()
            click.echo(f"ftmaps: note: {message}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FtmapsWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        token = on_the_command_line.set(True)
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
        finally:
            on_the_command_line.reset(token)


def _stop_even_in_native_code() -> None:
    """Python hears of a signal only between its own instructions, and a solver may run for minutes."""
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.fileno())

    def watch(_: socket.socket) -> None:
        while receiver.recv(1)[0] not in (signal.SIGINT, signal.SIGTERM):
            pass
        time.sleep(_GRACE_SECONDS)
        os.write(2, b"ftmaps: interrupted\n")
        os._exit(130)

    threading.Thread(target=watch, args=(sender,), daemon=True).start()


def main() -> None:
    # One thread each: the matrices are sparse, and Sinter's workers fill the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _stop_even_in_native_code()
    # Imports make many objects and no garbage. Looking through them, then and at exit, slows every command.
    gc.set_threshold(100_000)
    status = execute(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
