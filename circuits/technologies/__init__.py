"""The hardware that can realise a network. Each folder is one technology."""
