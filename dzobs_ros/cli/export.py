"""dzobs export: from a parameter file to a C header."""

import argparse
from pathlib import Path

from dzobs_ros.cli.common import check_targets, load_estimator, positive
from dzobs_ros.errors import InputError, printable
from dzobs_ros.export.c_text import prefix_of
from dzobs_ros.export.constants import constants_of
from dzobs_ros.export.header import render_header
from dzobs_ros.files import write_text
from dzobs_ros.synthesis.certificates.of_file import certificate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("params", type=Path, help="the parameter file")
    parser.add_argument(
        "--out", type=Path, required=True, help="the header; its name is the C names' prefix"
    )
    parser.add_argument(
        "--sample-time",
        type=positive,
        metavar="S",
        help="between two calls, for a plant in continuous time",
    )


def run(arguments: argparse.Namespace) -> None:
    source, out = arguments.params, arguments.out
    check_targets(source, "the parameter file", [out])
    prefix, parameters = prefix_of(out.stem), load_estimator(source).parameters
    try:
        constants = constants_of(parameters, arguments.sample_time)
        findings = certificate(parameters, constants.step)
        laws = [f"{each['role']} by the {each['law']} law" for each in constants.options["stages"]]
        description = [
            f"From {source.name}: a {parameters['observer']['type']} observer, with "
            f"{'the redesign ' + ', then '.join(laws) if laws else 'no redesign'}.",
            f"Its certificate, for exact arithmetic and a step of {constants.step:g} s:",
            *(f"{each.status.capitalize()}: {each.text}" for each in findings),
        ]
        text = render_header(constants, prefix, description)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    write_text(out, text)
    orders = [
        f"{kind.lower()}: {', '.join(own) or 'none'}" for kind, own in constants.names.items()
    ]
    print(printable("\n".join([*description, "", *orders, f"Wrote {out}, with {prefix}_step()."])))
