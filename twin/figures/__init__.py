"""Figures: each is described once as a `Chart`, and drawn as SVG, by Plotly or by Matplotlib."""
