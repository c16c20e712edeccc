"""Measurements of speed, memory, quality and reliability. docs/performance.md has the figures."""
