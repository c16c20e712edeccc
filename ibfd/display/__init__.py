"""Plots and explorers. Nothing outside this package imports Matplotlib or ipywidgets."""
