"""Streaming Value-at-Risk, covariance and Basel backtests.

The public surface is the command line, the settings, the routes, the messages and the names in
`varstream.client` and `varstream.analysis`. All other modules are internal.
"""

__version__ = "0.2.0"
