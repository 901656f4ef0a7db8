"""The repair of hooks in a user's circuit."""
