"""Tells cffi how to compile the core. setup.py runs this, from the project's root."""

import re
import sys
from pathlib import Path

from cffi import FFI

CORE, BINDING = Path("edge/knuckle_edge/core"), Path("edge/knuckle_edge/binding")


def _declarations(header: Path) -> str:
    """A header that holds nothing but declarations, less its preprocessor lines."""
    return re.sub(r"^#.*$", "", header.read_text(encoding="utf-8"), flags=re.MULTILINE)


builder = FFI()
builder.cdef(
    """
    typedef int32_t q28_t;
    typedef struct { int32_t x, y, z; } kn_vec3_t;
    typedef struct { int32_t w, x, y, z; } kn_quat_t;
    typedef struct { kn_vec3_t row[3]; } kn_mat3_t;
    typedef struct { ...; } kn_glove_t;
    """
    + _declarations(CORE / "knuckle.h")
    + _declarations(BINDING / "bridge.h")
    + "void kn_glove_init(kn_glove_t *glove, const kn_config_t *config);"
)
builder.set_source(
    "knuckle_edge.binding._core",
    '#include "bridge.h"',
    sources=[path.as_posix() for path in [*sorted(CORE.glob("*.c")), BINDING / "bridge.c"]],
    depends=[path.as_posix() for path in [*sorted(CORE.glob("*.h")), BINDING / "bridge.h"]],
    include_dirs=[str(CORE), str(BINDING)],
    extra_compile_args=[] if sys.platform == "win32" else ["-O3", "-fno-semantic-interposition"],
)
