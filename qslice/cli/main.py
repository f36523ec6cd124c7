"""The `qslice` command. Commands import the library only when they run, which keeps `--help` instant."""

import argparse
import gc
import io
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import qslice
from qslice.cli import flags, streams
from qslice.core.errors import InputError, ServiceError
from qslice.core.signals import handling_stop_signals

# Each is a module here with `add_arguments(parser)` and `run(args) -> exit status`; its docstring is its help.
_COMMANDS = (
    "solve",
    "compare",
    "score",
    "generate",
    "import_",
    "compile",
    "decode",
    "tune",
    "run",
    "report",
    "embed",
    "instances",
)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"qslice {qslice.__version__}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="qslice",
        description="QUBO and quantum-annealing experiments on 5G network slicing.",
        epilog="Start with: qslice compare builtin:paper-hex-m5-a --plot comparison.png",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = import_module(f"qslice.cli.{name}")
        summary = module.__doc__
        command = commands.add_parser(name.rstrip("_"), help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(command=module.run)
    return parser


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = build_parser()
    argv = flags.mark_own_flags(sys.argv[1:] if argv is None else argv)
    args, others = parser.parse_known_args(argv)
    if hasattr(args, "add_own_flag"):
        for flag in dict.fromkeys(word.partition("=")[0] for word in others if re.match(r"--[^\W\d]", word)):
            args.add_own_flag(flag)
    return parser.parse_args(argv)


def main(argv: Sequence[str] | None = None, *, owns_process: bool = False) -> int:
    streams.open_missing_streams()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name must not crash a console that lacks its letters
    try:
        with handling_stop_signals():
            try:
                args = _parse(argv)
            finally:
                streams.write(sys.stdout, "")  # the help may still be in its buffer
            if owns_process and args.json:  # otherwise /dev/stdout may be meant as an output file
                streams.reserve_stdout()
            with streams.printing_to_stderr():
                return args.command(args)
    except InputError as error:
        return _fail(error, 2)
    except (ServiceError, OSError) as error:
        return _fail(error, 1)
    except MemoryError:
        return _fail("out of memory", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)


def script() -> int:
    """The entry point of the process."""
    warnings.filterwarnings("ignore", category=SyntaxWarning)  # Ocean's docstrings raise them when first compiled
    status = main(owns_process=True)
    gc.freeze()  # or the collector spends a quarter of a second on the libraries' objects before the exit
    return status


def _fail(cause: object, status: int) -> int:
    streams.write(sys.stderr, f"qslice: error: {cause}\n")
    return status
