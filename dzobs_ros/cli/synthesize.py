"""dzobs synthesize: from a spec to a parameter file."""

import argparse
import sys
import textwrap
import time
from pathlib import Path

from dzobs_ros.cli.common import check_targets
from dzobs_ros.errors import printable
from dzobs_ros.files import write_text
from dzobs_ros.synthesis import synthesize

_BESIDE_THE_OUTPUT = Path()
_PATIENCE = 1.0  # s


class _Progress:
    """Each stage on standard error: at a terminal, or once the work has taken a while."""

    def __init__(self) -> None:
        self._began = time.monotonic()

    def __call__(self, text: str) -> None:
        seconds = time.monotonic() - self._began
        if seconds > _PATIENCE or sys.stderr.isatty():
            print(f"{seconds:5.1f} s  {text}", file=sys.stderr, flush=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC", help="a parameter file without gains")
    parser.add_argument("--out", type=Path, required=True, help="the parameter file to write")
    parser.add_argument(
        "--report",
        type=Path,
        nargs="?",
        const=_BESIDE_THE_OUTPUT,
        metavar="HTML",
        help="also write a page of poles and responses; by default beside --out, as .html",
    )


def run(arguments: argparse.Namespace) -> None:
    spec, out, page = arguments.spec, arguments.out, arguments.report
    if page is _BESIDE_THE_OUTPUT:
        page = out.parent / f"{out.stem}.html"
    check_targets(spec, "the spec", [out] if page is None else [out, page])
    result = synthesize(spec, progress=_Progress())
    files = {out: result.text}
    if page is not None:
        from dzobs_ros.synthesis.report import render_report  # Plotly is slow to import

        files[page] = render_report(result, f"Observer design for {spec.name}")
    for path, text in files.items():
        write_text(path, text)
    lines = [
        textwrap.fill(text, 100, initial_indent=f"{status:<11}", subsequent_indent=" " * 11)
        for status, text in result.findings
    ]
    summary = printable("\n".join([*lines, "", f"Wrote {' and '.join(map(str, files))}"]))
    encoding = sys.stdout.encoding or "utf-8"  # which may have no Greek letters
    print(summary.encode(encoding, "namereplace").decode(encoding))
