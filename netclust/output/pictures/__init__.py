"""Maps and charts.

A task describes what to map as a `scene.Subject`, which a `scene.Scene` lays out on a plane and
colours. From there, `maps` and `pages` draw it with Matplotlib, `web_map` writes it as HTML, and
`symbols` turns its key into a style for a GIS.
"""
