"""What runs when: Dagster's definitions and jobs, and the command line."""
