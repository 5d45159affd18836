"""Forecasts and prices from outside: web services, MQTT and files. The controller works without them."""
