"""The Dagster resource for a study, and what backs a run: compute, step records and run locks."""
