"""Tells cffi how to compile the core. setup.py runs this, from the project's root."""

import re
import sys
from pathlib import Path

from cffi import FFI

CORE, BINDING = Path("edge/knuckle_edge/core"), Path("edge/knuckle_edge/binding")
_OPTIMISE = ["-O3", "-fvisibility=hidden", "-fno-trapping-math", "-fno-wrapv"]
_OTHER_TYPES = """
    typedef int32_t q28_t;
    typedef struct { int32_t x, y, z; } kn_vec3_t;
    typedef struct { int32_t w, x, y, z; } kn_quat_t;
    typedef struct { kn_vec3_t row[3]; } kn_mat3_t;
    typedef struct { ...; } kn_glove_t;
"""


def _declarations(header: Path) -> str:
    """A header that holds nothing but declarations, less its preprocessor lines."""
    return re.sub(r"^#.*$", "", header.read_text(encoding="utf-8"), flags=re.MULTILINE)


def _files(pattern: str) -> list[Path]:
    return sorted([*CORE.glob(pattern), *BINDING.glob(pattern)])


def _builder(module: str, flags: list[str]) -> FFI:
    builder = FFI()
    builder.cdef(
        _OTHER_TYPES
        + _declarations(CORE / "knuckle.h")
        + _declarations(BINDING / "bridge.h")
        + _declarations(BINDING / "format.h")
        + "void kn_glove_init(kn_glove_t *glove, const kn_config_t *config);"
    )
    builder.set_source(
        f"knuckle_edge.binding.{module}",
        '#include "bridge.h"\n#include "format.h"',
        sources=[path.as_posix() for path in _files("*.c")],
        depends=[path.as_posix() for path in _files("*.h")],
        include_dirs=[str(CORE), str(BINDING)],
        extra_compile_args=[] if sys.platform == "win32" else [*_OPTIMISE, *flags],
    )
    return builder


portable = _builder("_core", [])
avx2 = _builder("_core_avx2", ["-mavx2", "-mbmi", "-mbmi2"])
