"""From a spec to a complete parameter file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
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
from dzobs_ros.synthesis.designs import COMMON_KEYS, DESIGNS
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design, Finding
from dzobs_ros.synthesis.trials.alternatives import note_alternatives
from dzobs_ros.synthesis.trials.bench import Bench
from dzobs_ros.synthesis.trials.comparison import (
    Comparison,
    compare,
    note_comparison,
    note_idle_levels,
)
from dzobs_ros.synthesis.trials.convergence import try_out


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
    # For the report.
    design: Design = field(repr=False, compare=False)
    comparison: Comparison | None = field(repr=False, compare=False)


def synthesize(
    spec: Values | Path | str,
    *,
    with_comparison: bool = True,
    progress: Callable[[str], None] = lambda text: None,
) -> Synthesis:
    """Design what a spec leaves open, prove what can be proven, and try the result.

    Args:
        spec: A file, or the tree under `ros__parameters`.
        with_comparison: Whether to measure the redesign against plain observers. That changes no
            parameter, and is about a third of the work.
        progress: Called with a line as each stage begins.

    Returns:
        The checked `parameters`, the file's `text`, the `findings` as pairs of a status and a
        text, and their numbers by name as `figures`.

    Raises:
        InputError: The spec is faulty or cannot be met, or no design passed its trials.
    """
    if isinstance(spec, Mapping):
        return _synthesize(spec, with_comparison, progress)
    values = read_unchecked(spec)
    try:
        return _synthesize(values, with_comparison, progress)
    except InputError as error:
        raise InputError(f"{spec}: {error}") from None


def _first_to_pass(request: Request) -> Bench:
    """Nothing is written untried: each design goes through the node's tracker, best first."""
    for design in DESIGNS[request.kind].designs(request):
        request.progress("Trying the file from small and large starts")
        bench = Bench(request, design)
        verdict = try_out(bench)
        if verdict.has_passed:
            design.note(verdict.status, verdict.text)
            return bench
    remedies = ["sample faster", "ask for another decay_rate"]
    if request.spec["redesign"]["type"] != "none":
        remedies.insert(0, "leave the levels to be designed, drop the redesign")
    if not request.is_linear:
        remedies.append("bound the states")
    raise InputError(f"no design passed. {verdict.text}. You could {', or '.join(remedies)}")


def _unused(request: Request) -> list[Finding]:
    used = (*COMMON_KEYS, *DESIGNS[request.kind].keys)
    return [
        Finding("warning", f"synthesis.{key}: {request.kind} makes no use of it.")
        for key in request.asked
        if key not in used
    ]


def _synthesize(
    values: Values, with_comparison: bool, progress: Callable[[str], None]
) -> Synthesis:
    spec = check_parameters(values, SPEC_SCHEMA)
    kind, redesign, comparison = spec["observer"]["type"], spec["redesign"]["type"], None
    if kind not in DESIGNS:
        raise InputError(f"observer.type: {kind} has no design step; known: {', '.join(DESIGNS)}")
    try:
        with np.errstate(all="ignore"):  # what overflows fails its check
            bench = _first_to_pass(Request(spec, progress))
            design = bench.design
            heeds_sensors = design.gain is None or design.gain.any()
            if with_comparison and redesign != "none" and heeds_sensors:
                progress("Comparing the redesign with plain observers")
                comparison = compare(bench)
                note_comparison(design, comparison, redesign)
                note_alternatives(bench, comparison)
                note_idle_levels(design, redesign)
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
    asked = {key: kept.pop(key) for key in list(kept) if key.startswith("synthesis.")}
    chosen = {**kept, "observer.type": kind, **design.settings}
    parameters = check_parameters(chosen)
    findings = [*design.findings, *_unused(bench.request)]
    findings += [Finding("warning", warning) for warning in build(parameters).warnings]
    ordered = {
        name: value
        for name, _, value in walk(SCHEMA, parameters)
        if name in chosen or name == "format_version"
    }
    text = render_parameters(nest(ordered), _header(asked, findings), design.comments)
    design = replace(design, slower=None)  # a closure would keep the result from being pickled
    return Synthesis(parameters, text, findings, design.figures, spec, design, comparison)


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
