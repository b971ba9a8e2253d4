"""cffi's hook has no pyproject.toml form. Everything else is declared there."""

import sysconfig

from setuptools import setup

builds = ["portable", "avx2"] if sysconfig.get_platform().endswith("x86_64") else ["portable"]
setup(cffi_modules=[f"edge/knuckle_edge/binding/build.py:{build}" for build in builds])
