"""Estimators and studies as durable jobs. A job is split into tasks, and any worker may run any task.

`routes` accepts a job and stores its tasks. `worker` takes tasks from the queue, and `tasks` runs one and finishes the
job. `kinds` has each kind's request, which loads the data and calls `pricing_core.estimation` for every figure.
"""
