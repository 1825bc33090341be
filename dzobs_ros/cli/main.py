"""Picks the verb, and turns errors into exit codes."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module, metadata

from dzobs_ros.errors import InputError, printable

VERBS = {
    "init": "Draft a parameter file from a bag's topics.",
    "check": "Check a parameter file, and with --bag its topics and fields.",
    "replay": "Run the estimator on a bag, and write estimates, metrics and a report.",
    "tune": "Fit noise and level parameters to bags, with or without truth.",
    "compare": "Run every redesign beside the usual robust filters.",
    "simulate": "Write a seeded bag with truth and faults.",
    "identify": "Fit a linear plant to a bag or a CSV file, and write its observer.",
    "synthesize": "Design gains and levels from a spec, with a checked certificate.",
    "export": "Write a linear observer with its redesign as one C header.",
    "reproduce": "Print the papers' results beside ours.",
}
# What a robot's rosdep install leaves out.
_OFFLINE_PACKAGES = (
    "rosbags",
    "cvxpy",
    "clarabel",
    "matplotlib",
    "rich",
    "jinja2",
    "plotly",
    "ruamel",
    "backports",
)
_INSTALL_THE_TOOLS = """\
which rosdep leaves out with the other offline libraries. This installs `dzobs` with all of them,
apart from the robot's Python. Run it in the source folder of dzobs_ros, then open a new terminal:
  sudo apt install pipx && pipx install . && pipx ensurepath"""


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="dzobs", description="State estimators that keep working when sensors lie."
    )
    if "--version" in argv:
        parser.add_argument("--version", action="version", version=metadata.version("dzobs_ros"))
    verbs = parser.add_subparsers(dest="verb", required=True, metavar="VERB")
    for verb, summary in VERBS.items():
        subparser = verbs.add_parser(verb, help=summary, description=summary)
        if argv and argv[0] == verb:  # only this verb's libraries are imported
            module = import_module(f"dzobs_ros.cli.{verb}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser.parse_args(argv)


def _fail(message: str, code: int) -> int:
    print(f"dzobs: error: {printable(message)}", file=sys.stderr)
    return code


def main(argv: Sequence[str] | None = None) -> int:
    # Our matrices are tiny, and threads in BLAS only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every terminal has σ
        sys.stdout.reconfigure(errors="replace")
    try:
        arguments = _parse(sys.argv[1:] if argv is None else argv)
        arguments.run(arguments)
    except InputError as error:
        return _fail(str(error), 2)
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _OFFLINE_PACKAGES:
            raise
        return _fail(f"this command needs {package},\n{_INSTALL_THE_TOOLS}", 1)
    except BrokenPipeError:  # `dzobs ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename or 'cannot go on'}: {error.strerror or error}", 1)
    except KeyboardInterrupt:
        return _fail("interrupted; no file was replaced", 1)
    return 0
