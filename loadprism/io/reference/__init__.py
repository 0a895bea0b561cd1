"""Reference data: customers, bills, the feeder mix and stored models."""
