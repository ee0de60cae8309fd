"""Navigation data that a live run keeps over a restart."""
