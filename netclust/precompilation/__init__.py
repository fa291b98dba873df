"""Compiling kernels before they are needed: all of them, or on other cores during a first run."""
