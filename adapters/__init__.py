"""The outside world: historians, map files, the MLflow registry and notifiers."""
