"""dzobs synthesize: from a spec to a parameter file."""

import argparse
from pathlib import Path

from dzobs_ros.files import write_text
from dzobs_ros.synthesis.spec import synthesize


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, help="a parameter file without its gains")
    parser.add_argument("--out", type=Path, required=True, help="the parameter file to write")


def run(arguments: argparse.Namespace) -> None:
    result = synthesize(arguments.spec)
    write_text(arguments.out, result.text)
    for finding in result.findings:
        print(f"{finding.status}: {finding.text}")
