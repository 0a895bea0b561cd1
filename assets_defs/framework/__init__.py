"""What every stage builds on: steps, their context and checks, and their form as Dagster assets."""
