"""What the satellites have broadcast, and which of it is in force."""
