"""The ``fsi-dolfinx`` command. Exit status 0 is success, 2 is bad input, 1 is any other failure."""

import argparse
import atexit
import contextlib
import gc
import io
import logging
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

import fsi_dolfinx as fsi
from fsi_dolfinx.cli.console import Reporter, bear_any_encoding, format_survey
from fsi_dolfinx.cli.job import Job

logger = logging.getLogger("fsi_dolfinx")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command on all the ranks that were started. Only rank 0 speaks."""
    job = Job()
    bear_any_encoding()
    out, err = (io.StringIO(), io.StringIO()) if job.rank else (sys.stdout, sys.stderr)
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        options = _parser().parse_args(arguments)
    reporter = Reporter() if job.rank == 0 else logging.NullHandler()
    logger.addHandler(reporter)
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    logging.captureWarnings(True)  # FFCx 0.9 does so on import, which would undo the next line
    warnings.showwarning = lambda message, *_, **__: logger.warning("%s", message)
    atexit.register(gc.freeze)  # the last collection, over all that was imported, takes 0.5 s
    try:
        options.command(options, job)
        return 0
    except (Exception, KeyboardInterrupt) as error:
        reporter.close()
        status, message = _verdict(error)
        job.abort_if_alone(status, message)
        logger.error("%s", message)
        return status
    finally:
        logger.removeHandler(reporter)


def _verdict(error: BaseException) -> tuple[int, str]:
    if isinstance(error, fsi.InputError):
        return 2, str(error)
    if isinstance(error, OSError) and error.filename:
        cure = "Make room or mend the folder, then go on with --resume."
        return 1, f"Cannot write {error.filename}: {error.strerror}. {cure}"
    if isinstance(error, MemoryError):
        return 1, "The memory ran out. Use larger elements, or more nodes."
    if isinstance(error, fsi.SolverError | KeyboardInterrupt | ImportError):
        return 1, str(error)
    return 1, "".join(traceback.format_exception(error))


def _run(options: argparse.Namespace, job: Job) -> None:
    summary = fsi.run_case(
        options.case, options.output, resume=options.resume, overwrite=options.overwrite
    )
    logger.info(
        "Done in %.1f s. The results are in %s.", summary["seconds"]["total"], options.output
    )


def _check(options: argparse.Namespace, job: Job) -> None:
    survey = fsi.check_case(options.case)
    job.once(lambda: print(format_survey(survey)))


def _plot(options: argparse.Namespace, job: Job) -> None:
    def draw() -> None:
        for path in fsi.plot_results(options.directory):
            logger.info("Drew %s", path)

    job.once(draw)


def _init(options: argparse.Namespace, job: Job) -> None:
    path = Path(options.name.removesuffix(".toml") + ".toml")

    def write() -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(resources.files("fsi_dolfinx.cli").joinpath("example.toml").read_bytes())
        except OSError as error:
            raise fsi.InputError(
                f"Cannot create {path}: {error.strerror}. Choose another name."
            ) from None

    job.once(write)
    logger.info("Wrote %s. Run it with: fsi-dolfinx run %s -o results", path, path)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fsi-dolfinx",
        description="How an elastic body in a fluid responds to a pressure wave, and its echo.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {fsi.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(command: object, name: str, purpose: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.set_defaults(command=command)
        return added

    add(_init, "init", "write a commented example case, NAME.toml").add_argument(
        "name", metavar="NAME"
    )
    add(_check, "check", "say what a case would solve and cost").add_argument(
        "case", metavar="CASE.toml"
    )
    run = add(_run, "run", "solve a case, also under mpirun")
    run.add_argument("case", metavar="CASE.toml")
    run.add_argument("-o", "--output", metavar="DIR", required=True, help="the folder for results")
    run.add_argument("--resume", action="store_true", help="go on from the checkpoint in DIR")
    run.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    add(_plot, "plot", "draw the results of a run").add_argument("directory", metavar="DIR")
    return parser
