"""Turning results into files and words: tables, maps, charts, reports and summaries.

Everything here takes plain tables and arrays, and knows nothing of the task that made them. Start
at `formats`, which chooses one of the `writers` by a file's extension, or at `pictures.scene`.
"""
