"""What every request passes through: the route class, access, limits, errors, logs and metrics.

Nothing here knows about any one feature. A request meets the modules in this order: `gateway`, `access`, `routing`,
`bodies`, `dispatch`, `pool` (unless the request is light), `validation`, and then `replies`, `tables` or `errors`.
"""
