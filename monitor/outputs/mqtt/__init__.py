"""MQTT: the publisher, broker addresses, and a broker for a first run."""
