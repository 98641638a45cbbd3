"""The table of commands, and the way that the process ends."""

import contextlib
import os
import signal
import sys
import threading
from typing import Annotated, NoReturn

import typer

from neurosweep.cli import cluster, console, models, plot, run, store, trace
from neurosweep.engine.interrupts import STOP_SIGNALS
from neurosweep.errors import InputError, NeurosweepError
from neurosweep.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": console.WIDTH},
)
for command in (
    run.run,
    plot.plot,
    trace.trace,
    store.status,
    cluster.submit,
    cluster.cancel,
    store.merge,
    store.export,
    models.models,
    models.init,
):
    app.command()(console.interruptible(command))
app.command(hidden=True)(console.interruptible(cluster.task))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"neurosweep {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Parameter sweeps of neuronal network models, from a YAML config to a figure.

    \b
    To begin:
      neurosweep init assortative > sweep.yaml
      neurosweep run sweep.yaml
      neurosweep plot results/sweep.h5
    """


def main() -> NoReturn:
    # One BLAS thread gives the same results everywhere, and starts faster than a pool.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for number in STOP_SIGNALS:
        if signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    console.set_up()
    try:
        try:
            app(prog_name="neurosweep")
        finally:
            sys.stdout.flush()  # so that a full disk is reported like any other error
    except SystemExit as request:
        _exit(request.code if isinstance(request.code, int) else 0)
    except NeurosweepError as error:
        console.error(str(error), error)
        _exit(console.WRONG_INPUT if isinstance(error, InputError) else console.UNFINISHED)
    except (MemoryError, OSError) as error:
        console.error(f"{str(error) or 'out of memory'}. What was saved is intact", error)
        _exit(console.UNFINISHED)
    _exit(0)


def _exit(status: int) -> NoReturn:
    """Python would wait for a worker that is still inside a long kernel."""
    if any(thread.name.startswith("neurosweep") for thread in threading.enumerate()):
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError):
                stream.flush()
        os._exit(status)
    sys.exit(status)
