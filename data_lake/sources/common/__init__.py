"""What the connectors have in common."""
