"""cffi's hook has no pyproject.toml form. Everything else is declared there."""

from setuptools import setup

setup(cffi_modules=["edge/knuckle_edge/binding/build.py:builder"])
