"""Self-contained HTML pages, and charts as pictures."""
