"""`loadprism plan`: a feeder's or a new area's peak, from the stored decomposition."""
