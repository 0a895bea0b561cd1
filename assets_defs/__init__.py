"""The eight stages as Dagster assets: a module a stage, each with its steps and checks."""
