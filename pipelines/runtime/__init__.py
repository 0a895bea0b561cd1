"""Running a study: the runner, its process pool, the Dagster instance and the web server."""
