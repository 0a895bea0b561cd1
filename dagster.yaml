# Meter data is personal data, so nothing is reported to anyone.
telemetry:
  enabled: false
nux:  # the sign-up form on the first visit
  enabled: false

# A run is one partition in one process. Raise this on a machine with more cores and memory.
concurrency:
  runs:
    max_concurrent_runs: 2
