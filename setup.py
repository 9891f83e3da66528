"""Finds the packages of the wheel. pyproject.toml cannot, because the root folder is itself the package."""

from setuptools import find_packages, setup

setup(packages=["nextsite", *(f"nextsite.{name}" for name in find_packages(include=["core", "core.*"]))])
