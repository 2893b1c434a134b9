"""Process kits: where they are, how their libraries read, and the devices taken from them."""
