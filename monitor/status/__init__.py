"""From assessments to the status, the leader and alerts."""
