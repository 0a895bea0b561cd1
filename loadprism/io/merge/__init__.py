"""From parsed rows to intervals: overlaps, registers and years."""
