"""Tables of readings: dialect, header row, layout and column detection, and vendor presets."""
