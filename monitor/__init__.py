"""A receiver-side GNSS integrity monitor."""
