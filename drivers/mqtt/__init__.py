"""MQTT devices and the connection that they share."""
