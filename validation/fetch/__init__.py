"""Fetches the real recordings from their public origins, and cuts them as ours were cut."""
