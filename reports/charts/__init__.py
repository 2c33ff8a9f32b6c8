"""Charts.

The page's charts are laid out here in per cent of their frame and drawn by `templates/charts.html`. They
stretch to any width while their text keeps its size, which a scaled picture cannot do on a phone.
`what_if` draws stand-alone files with matplotlib.
"""
