"""Tables and vector files, written a chunk at a time.

Each format's module has `write(path, layers, verbatim, notes)`. It writes the `layer.Layer`s to a
draft at `path`, and counts in the tally `notes` whatever it had to change. `verbatim` asks it to
leave text as it came.
"""
