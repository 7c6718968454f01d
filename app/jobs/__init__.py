"""Estimators and studies as durable jobs: each is split into tasks, which any worker may run."""
