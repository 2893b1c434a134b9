"""The networks that `form` can name. A module in here that defines NETWORK is one."""

from circuits.networks.registry import network_named as form_named  # noqa: F401  # TRANSITIONAL
