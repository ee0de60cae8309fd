"""The console, and the summary that closes a run."""
