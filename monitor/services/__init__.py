"""Each service turns an epoch into the same kind of assessment."""
