"""Monte Carlo studies: schemes compared over a grid of settings, on the same seeded draws."""

from ibfd.studies.statistics import paired_gain, summarise
from ibfd.studies.study import Study
from ibfd.studies.tables import export_csv, stored_table

__all__ = ["Study", "export_csv", "paired_gain", "stored_table", "summarise"]
