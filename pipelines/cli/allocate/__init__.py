"""`loadprism allocate`: classes and curves for new customers, from a stored model."""
