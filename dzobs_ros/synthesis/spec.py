"""From a spec to a complete parameter file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.build import build
from dzobs_ros.parameters import check_parameters, flatten, render_parameters
from dzobs_ros.parameters.checking import walk
from dzobs_ros.parameters.reading import nest, read_unchecked
from dzobs_ros.parameters.schema import SCHEMA
from dzobs_ros.parameters.synthesis_schema import SYNTHESIS_ENTRIES
from dzobs_ros.settings import Entry, Section, Setting, Values, Variants
from dzobs_ros.synthesis.designs import DESIGNS
from dzobs_ros.synthesis.result import Finding


def _optional(entries: Mapping[str, Entry]) -> dict[str, Entry]:
    return {
        key: replace(entry, required=False) if isinstance(entry, Setting) else entry
        for key, entry in entries.items()
    }


def _spec_schema() -> Section:
    observer = SCHEMA.entries["observer"]
    assert isinstance(observer, Variants)
    options = {name: _optional(entries) for name, entries in observer.options.items()}
    return Section(
        "A parameter file without its gains.",
        {
            **SCHEMA.entries,
            "observer": replace(observer, options=options),
            "synthesis": Section("What the design must achieve.", SYNTHESIS_ENTRIES),
        },
    )


SPEC_SCHEMA = _spec_schema()


@dataclass(frozen=True)
class Synthesis:
    """A finished design."""

    parameters: dict[str, Any]  # checked, ready for an Estimator
    text: str  # the parameter file
    findings: list[Finding]
    figures: dict[str, float]
    spec: dict[str, Any]  # checked


def synthesize(spec: Values | Path | str) -> Synthesis:
    """Design what the spec leaves open. It is a file, or the tree under `ros__parameters`."""
    if isinstance(spec, Mapping):
        return _synthesize(spec)
    values = read_unchecked(spec)
    try:
        return _synthesize(values)
    except InputError as error:
        raise InputError(f"{spec}: {error}") from None


def _synthesize(values: Values) -> Synthesis:
    spec = check_parameters(values, SPEC_SCHEMA)
    kind = spec["observer"]["type"]
    if kind not in DESIGNS:
        raise InputError(f"observer.type: {kind} has no design step; known: {', '.join(DESIGNS)}")
    try:
        with np.errstate(all="ignore"):  # what overflows fails its check
            design = DESIGNS[kind](spec)
    except (np.linalg.LinAlgError, OverflowError) as error:
        raise InputError(
            f"the problem is too ill-conditioned to work with ({error}). The outputs may show some "
            "mode very faintly, or the rates asked for may be far from the plant's"
        ) from None
    # Defaults that the spec did not spell out stay out of the file.
    given = flatten(nest(values))
    kept = {
        name: value
        for name, setting, value in walk(SPEC_SCHEMA, spec)
        if value is not None and (name in given or value != setting.default)
    }
    request = {key: kept.pop(key) for key in list(kept) if key.startswith("synthesis.")}
    chosen = {**kept, "observer.type": kind, **design.settings}
    parameters = check_parameters(chosen)
    findings = [*design.findings, *(Finding("warning", w) for w in build(parameters).warnings)]
    ordered = {
        name: value
        for name, _, value in walk(SCHEMA, parameters)
        if name in chosen or name == "format_version"
    }
    text = render_parameters(nest(ordered), _header(request, findings), design.comments)
    return Synthesis(parameters, text, findings, design.figures, spec)


def _header(request: Values, findings: list[Finding]) -> str:
    asked = ", ".join(f"{name.partition('.')[2]}: {value}" for name, value in request.items())
    return "\n".join(
        [
            "Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: "
            "to change one, edit the spec and run it again.",
            f"Asked for: {asked or 'the defaults'}",
            "",
            *(f"{finding.status.capitalize()}: {finding.text}" for finding in findings),
        ]
    )
