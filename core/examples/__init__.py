"""Built-in data. Each example is a set of files, so it takes the same path as an upload."""

from calibrant.core.examples.catalogue import example_files

__all__ = ["example_files"]
