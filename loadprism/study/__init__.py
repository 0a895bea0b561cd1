"""The study file, `loadprism.yaml`: its schema, and its settings' binding to estimators."""

__all__: list[str] = []
