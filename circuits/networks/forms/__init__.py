"""The networks that `form` can name. A module in here that defines NETWORK is one."""
