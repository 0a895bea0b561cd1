# Loads the study that LOADPRISM_STUDY names, or else the demo.
load_from:
  - python_module:
      module_name: pipelines.definitions
      location_name: loadprism
