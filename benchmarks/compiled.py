"""Builds an exported header with a real compiler, and runs it on samples."""

import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dzobs_ros.numerics import Array

STRICT = (
    "-Wall",
    "-Wextra",
    "-Werror",
    "-pedantic",
    "-Wshadow",
    "-Wconversion",
    "-Wdouble-promotion",
)
COMPILERS = {"c": ("cc", "-std=c99"), "c++": ("c++", "-std=c++11", "-Wold-style-cast")}
# Reads a count and rows of u and y, and writes rows of x, the predictions and the trimming.
_RUNNER = """
static void run_@(void) {
  @_t o;
  @_real in[#_INPUTS + #_READINGS], trimmed[#_READINGS];
  long count;
  if (!fread(&count, sizeof count, 1, stdin)) return;
  @_init(&o);
  while (count-- && fread(in, sizeof in, 1, stdin)) {
    @_step(&o, in, in + #_INPUTS);
    for (int c = 0; c < #_READINGS; ++c) trimmed[c] = o.trimmed[c] ? 1 : 0;
    fwrite(o.x, sizeof o.x, 1, stdout);
    fwrite(o.predicted, sizeof o.predicted, 1, stdout);
    fwrite(trimmed, sizeof trimmed, 1, stdout);
  }
}
"""


def compiled(folder: Path, source: str, language: str = "c", flags: Sequence[str] = ()) -> Path:
    (folder / "main.c").write_text(source)
    command = [*COMPILERS[language], *STRICT, *flags, "-x", language, "main.c", "-o", "main", "-lm"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        raise RuntimeError(result.stderr[:3000])
    return folder / "main"


def runner(folder: Path, prefixes: Sequence[str], language: str, flags: Sequence[str] = ()) -> Path:
    """One program for all these headers. Its argument is the index of the one to run."""
    parts = ["#include <stdio.h>\n#include <stdlib.h>"]
    for each in prefixes:
        parts += [f'#include "{each}.h"', _RUNNER.replace("@", each).replace("#", each.upper())]
    parts.append(
        f"int main(int count, char **words) {{ void (*runs[])(void) = "
        f"{{{', '.join(f'run_{each}' for each in prefixes)}}};\n"
        "runs[atoi(words[count - 1])](); return 0; }\n"
    )
    return compiled(folder, "\n".join(parts), language, flags)


def stepped(program: Path, index: int, u: Array, y: Array, real: type = np.float64) -> Array:
    given = np.array(len(y), dtype="l").tobytes() + np.hstack([u, y]).astype(real).tobytes()
    result = subprocess.run([program, str(index)], input=given, capture_output=True, check=True)
    return np.frombuffer(result.stdout, dtype=real).reshape(len(y), -1)
