"""The event loop: links, pipeline, watchdog, outputs."""
