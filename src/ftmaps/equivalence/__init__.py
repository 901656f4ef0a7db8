"""The verdict on two sources."""
