"""Rendering: self-contained HTML pages, and charts as PNG images."""
