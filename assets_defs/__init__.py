"""The Dagster assets: a package of steps and checks for each stage, on a shared framework."""
